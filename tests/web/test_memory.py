"""The page remembers: a log that grows and is rotated, the address, and what a reviewer has decided."""

import csv
import json
import re
import shutil
import subprocess
import threading
import time
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from playwright.sync_api import expect

from soundranger import limits
from soundranger.cli.main import main
from soundranger.messages.schema import to_json_lines
from soundranger.publishing import log as log_module
from soundranger.publishing.log import LogWriter, read_log
from soundranger.reports.reviews import Review, Reviews
from tests.support.browser import MARKUP, address_of, column, download, spots
from tests.support.commands import free_endpoint, of_type
from tests.support.logs import messages, write_log

GREEN, BLUE = (0, 158, 115), (86, 180, 233)


def labelled(count=6):
    return [one | {"label": ("Robin", "Wren")[one["id"] % 2]} if "id" in one else one for one in messages(count)]


def choose(page, number):
    page.locator("#list tbody tr", has=page.locator("td:first-child", has_text=re.compile(f"^{number}$"))).click()
    expect(page.locator("#details h2")).to_have_text(f"Event {number}")


def test_a_growing_log_is_followed_across_both_kinds_of_rotation(page, view, tmp_path, monkeypatch):
    monkeypatch.setattr(log_module, "LOOK_S", 0.0)
    (array, *events), log, counts = messages(9), tmp_path / "log.jsonl", page.locator("#counts")
    status = {"v": 1, "type": "status", "stream": array["stream"], "seq": 1, "sensors": []}
    with closing(LogWriter(log)) as writer:
        writer.write(to_json_lines([array, *events[:2]]))
        writer.header, line = to_json_lines([array]), to_json_lines(events[2:3])
        view(log)
        expect(counts).to_contain_text("2 events")
        writer.write(line[:90])
        time.sleep(0.15)
        writer.write(line[90:] + to_json_lines([status | {"time": time.time()}]))
        expect(counts).to_contain_text("3 events")
        expect(page.locator("#connection")).to_have_text("live")
        writer.write(to_json_lines(events[3:4]))
        log.rename(tmp_path / "log.jsonl.2")
        writer.write(to_json_lines(events[4:6]))
        expect(counts).to_contain_text("6 events")
        writer.write(to_json_lines(events[6:7]))
        shutil.copy(log, tmp_path / "log.jsonl.1")
        log.write_bytes(b"")
        writer.write(to_json_lines(events[7:]))
        expect(counts).to_contain_text("9 events")
    for number in (1, 5, 9):
        choose(page, number)
    assert [one["type"] for one in read_log(log)] == ["array", "event", "event"] and "Lost" not in page.locator(
        "#alerts"
    ).inner_text()


def test_a_page_without_a_log_says_since_when_it_has_listened(page, view):
    view(free_endpoint())
    expect(page.locator("#since")).to_contain_text(re.compile(r"listening since 20\d\d-\d\d-\d\d \d\d:\d\d:\d\d UTC"))


def test_labels_have_colours_and_a_reload_keeps_the_filters_and_the_chosen_event(page, view, tmp_path):
    view(write_log(tmp_path / "log.jsonl", labelled()))
    expect(page.locator("#legend button")).to_have_text(["● Wren 3", "● Robin 3"])
    assert len(spots(page.locator("#plan"), GREEN)) > 60 and len(spots(page.locator("#plan"), BLUE)) > 60
    page.locator("#legend button").last.click()
    page.get_by_label("From", exact=True).fill("3")
    choose(page, 4)
    expect(page).to_have_url(re.compile(r"#since=3&label=Robin&event=\w+-4$"))
    page.reload()
    expect(page.locator("#details h2")).to_have_text("Event 4")
    expect(page.locator("#counts")).to_contain_text("2 of 6 events")
    assert not len(spots(page.locator("#plan"), GREEN))


def test_a_review_by_keyboard_survives_a_kill_and_reaches_filters_and_exports(page, view, tmp_path):
    log, note = write_log(tmp_path / "log.jsonl", labelled()), f"=1+1 {MARKUP}"
    before, server = log.read_bytes(), view(log)
    choose(page, 6)
    page.keyboard.press("w")
    page.keyboard.press("ArrowDown")
    expect(page.locator("#details h2")).to_have_text("Event 5")
    for key, text in (("r", ""), ("l", MARKUP), ("n", note)):
        page.keyboard.press(key)
        if text:
            page.keyboard.insert_text(text)
            page.keyboard.press("Enter")
    expect(page.locator("#stored")).to_have_text("Stored.")
    expect(page.locator("#legend")).to_contain_text(MARKUP[:30])
    server.kill()
    page.keyboard.press("u")
    expect(page.locator("#stored")).to_contain_text("Event 5 is not stored")
    page.once("dialog", lambda dialog: dialog.accept())
    view(log)
    expect(page.locator("#list tbody tr")).to_have_count(6)
    assert column(page, "review")[:3] == ["wrong", "right, note", ""] and column(page, "label")[1] == MARKUP
    choose(page, 5)
    expect(page.get_by_label("Note")).to_have_value(note)
    page.get_by_label("Review").select_option("not-wrong")
    expect(page.locator("#counts")).to_contain_text("5 of 6 events")
    rows = list(csv.DictReader(download(page, "CSV").splitlines()))
    assert [rows[-1][key] for key in ("id", "review", "note", "label", "original_label")] == [
        "5",
        "right",
        f"'{note}",
        MARKUP,
        "Wren",
    ]
    for name in ("a.csv", "a.geojson", "a.txt", "a.selections.txt"):
        assert main(["export", str(log), "--output", str(tmp_path / name), "--review", "right"]) == 0
        text = (tmp_path / name).read_text()
        assert note in text and "Robin" not in text
    assert log.read_bytes() == before and page.locator("img").count() == 0


def test_only_the_page_itself_can_store_a_review_and_a_note_has_a_limit(page, start, tmp_path):
    class Other(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()

    log = write_log(tmp_path / "log.jsonl", sounds := labelled(1))
    address, review = (
        address_of(start("view", log, "--port", 0, stdout=subprocess.PIPE)),
        {"stream": sounds[1]["stream"], "id": 1},
    )
    post = """([url, body, headers, mode]) =>
        fetch(url + "review/0", {method: "POST", body, headers, mode}).then((one) => one.status, () => "refused")"""
    page.goto(address)
    token = page.evaluate(
        """new Promise((done) => new EventSource("messages").addEventListener("hello", ({data}) =>
        done(JSON.parse(data).reviewToken)))
        """
    )
    signed = {"Review-Token": token}
    long, wrong = (
        json.dumps(review | one) for one in ({"note": "x" * (limits.NOTE_CHARACTERS + 1)}, {"verdict": "wrong"})
    )
    assert [page.evaluate(post, [address, *one, "cors"]) for one in ((long, signed), (wrong, {}))] == [400, 403]
    with HTTPServer(("127.0.0.1", 0), Other) as other:
        threading.Thread(target=other.serve_forever, args=(0.02,), daemon=True).start()
        page.goto(f"http://127.0.0.1:{other.server_port}/")
        assert [page.evaluate(post, [address, wrong, signed, mode]) for mode in ("cors", "no-cors")] in (
            ["refused", 0],
            ["refused"] * 2,
        )
        other.shutdown()
    assert not Reviews(log)


def test_a_torn_review_costs_only_itself(tmp_path, caplog):
    log, event = tmp_path / "log.jsonl", labelled(1)[1]
    (tmp_path / "log.jsonl.review").write_text('{"stream":"a","id":1,"verd')
    Reviews(log).keep(Review(event["stream"], 1, verdict="right"))
    assert (
        Reviews(tmp_path / "log.jsonl.1").applied(event)["review"] == "right"
        and "line 1: no whole review" in caplog.text
    )


def test_clips_are_cut_from_the_recordings_when_they_are_asked_for(page, view, room, tmp_path, caplog):
    log = tmp_path / "log.jsonl"
    for _ in range(2):
        assert "earlier run" not in caplog.text and main(["locate", *map(str, room), "--output", str(log)]) == 0
    assert "holds an earlier run" in caplog.text and not any("clip" in one for one in read_log(log))
    sources = "--array", room[0], "--recordings", room[1], "--stream", of_type("event", read_log(log))[0]["stream"]
    view(log, *sources)
    choose(page, 3)
    expect(page.locator(".spectrogram")).to_have_count(8)
    assert main([*map(str, ("plot", log, "--event", 3, "--output", tmp_path / "a.svg", *sources))]) == 0
    assert "Channels, aligned" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize("flags", [["--array", "a.toml"], ["--timezone", "UTC"]])
def test_half_of_what_cutting_needs_is_refused(flags, tmp_path, capsys):
    assert main(["view", str(write_log(tmp_path / "log.jsonl", labelled())), *flags]) == 2
    assert "--recordings" in capsys.readouterr().err
