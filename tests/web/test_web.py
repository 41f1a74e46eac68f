import shutil
import subprocess
from contextlib import closing
from http.client import HTTPConnection

import pytest
from playwright.sync_api import expect, sync_playwright

from soundranger.publishing.messages import to_json_lines
from tests.support.commands import free_endpoint
from tests.support.streams import ROOM, from_arrivals, heard, room_array

MARKUP = "<script>document.title='run'</script><img src=x>"
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
expect.set_options(timeout=90_000)


@pytest.fixture
def page():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")):
        pytest.skip("needs Chromium")
    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=chromium, args=QUIET)) as browser,
    ):
        page, errors = browser.new_page(), []
        page.on("pageerror", lambda error: errors.append(error))
        yield page
        assert errors == []


def serve(start, source, port=0):
    server = start("view", source, "--port", port, stdout=subprocess.PIPE)
    return server, next(word for word in server.stdout.readline().split() if word.startswith("http"))


def write_log(path, count):
    array, event = from_arrivals(room_array(), heard(ROOM, (2, 2, 1), 1.0))
    events = [
        event | {"id": k, "seq": k, "time": float(k), "position": [k % 97 / 20, k % 89 / 20, 1.0]}
        for k in range(1, count + 1)
    ]
    path.write_bytes(to_json_lines([array, *events]))
    return path


def test_events_appear_one_is_chosen_the_publisher_restarts_and_more_appear(page, room, start, tmp_path):
    room[0].write_text(room[0].read_text().replace('"m1"', f'"{MARKUP}"'))
    endpoint = free_endpoint()
    _, address = serve(start, endpoint)
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(address)
    expect(page.locator("#connection")).to_have_text("waiting for the publisher")
    publish = ("locate", *room, "--publish", endpoint, "--clips", tmp_path / "clips")
    assert start(*publish).wait(120) == 0
    expect(page.locator("#counts")).to_contain_text("6 events")
    page.get_by_role("option").nth(1).click()
    details = page.locator("#details")
    expect(details.locator("h2")).to_have_text("Event 5")
    expect(details.locator("tr")).to_have_count(9)
    expect(details).to_contain_text("aligned on the solution")
    expect(details).to_contain_text(MARKUP)
    start(*publish, "--walls")
    expect(page.locator("#counts")).to_contain_text("12 events")
    expect(page.locator("#counts")).to_contain_text("6 walls")
    assert (page.title(), page.locator("img").count()) == ("soundranger", 0)
    assert all(url.startswith(address) for url in requested)


def test_ten_thousand_events_make_few_elements_and_the_page_outlives_its_server(page, start, tmp_path):
    server, address = serve(start, write_log(tmp_path / "many.jsonl", 10_000))
    page.goto(address)
    expect(page.locator("#counts")).to_have_text("10000 events")
    assert page.get_by_role("option").count() < 20
    page.locator("#plan").click()
    expect(page.locator("#details h2")).to_contain_text("Event")
    server.terminate()
    assert server.wait(20) == 0
    expect(page.locator("#connection")).to_have_text("reconnecting")
    serve(start, write_log(tmp_path / "few.jsonl", 3), address.split(":")[2].strip("/"))
    expect(page.locator("#counts")).to_have_text("3 events")


def test_the_server_refuses_foreign_hosts_and_origins_and_serves_only_its_own_files(start, tmp_path):
    host = serve(start, write_log(tmp_path / "log.jsonl", 1))[1].split("/")[2]

    def status(path, **headers):
        with closing(HTTPConnection(host)) as connection:
            connection.request("GET", path, headers=headers)
            return connection.getresponse().status

    assert [status("/"), status("/app.js", Origin=f"http://{host}")] == [200, 200]
    for foreign in (
        {"Host": "other.example"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ):
        assert status("/messages", **foreign) == 403
    for path in ("/../server.py", "/%2e%2e%2fserver.py", f"/{tmp_path}/log.jsonl", "/waveforms/../1"):
        assert status(path) == 404
