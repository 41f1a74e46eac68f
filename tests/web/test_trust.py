"""The page looks healthy only while it is."""

import signal
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

from soundranger.messages.stamping import Stamper
from soundranger.publishing.publisher import Publisher
from soundranger.simulation.sound import RATE
from tests.support.browser import FAULT, INK, MARKUP, address_of, spots
from tests.support.commands import free_endpoint, of_type
from tests.support.logs import long_log, messages, write_log
from tests.support.streams import from_arrivals, room_array, sounds

EXPECTED = (207, 232, 211)


@pytest.fixture
def publish(view):
    """The page listens to a publisher that says what the test likes, after an array and its first event."""
    array, event = messages(1)
    with closing(Publisher(endpoint := free_endpoint(), None)) as publisher:
        view(endpoint)
        assert publisher.has_newcomer(60)
        stamper = Stamper()

        def publish(kind, **fields):
            known = {"array": array, "event": event, "status": {"sensors": []}}.get(kind, {})
            publisher.send(stamper.stamp(kind, known) | fields)

        publish("array")
        publish("event")
        yield publish


def node(name, state="ok", **fields):
    return {
        "name": name,
        "sensors": [name],
        "state": state,
        "overflows": 0,
        "late": 0,
        "lost": 0,
        "delay": 0.03,
    } | fields


def test_the_badge_follows_real_nodes_as_they_die_and_then_the_collector(page, view, room, start):
    collector, endpoint, badge = free_endpoint(), free_endpoint(), page.locator("#connection")
    soundfile.write(room[1], np.random.default_rng(0).normal(0, 1e-3, (RATE * 150 // 4, 8)), RATE // 4)
    view(endpoint)
    expect(badge).to_have_text("waiting for the publisher")
    hub = start("run", room[0], "--collect", collector, "--publish", endpoint)
    expect(badge).to_have_text("no node has reported")
    parts = {"east": "m1,m2,m3,m4,m5", MARKUP: "m6,m7,m8"}
    nodes = [
        start("sensor", *room, "--to", collector, "--sensors", v, "--name", k, "--realtime") for k, v in parts.items()
    ]
    expect(page.locator("#nodes")).to_contain_text(MARKUP)
    expect(page.locator("#nodes")).to_contain_text("east")
    nodes[1].kill()
    expect(badge).to_have_text("live, 1 node dead")
    expect(page.locator("#alerts")).to_contain_text(f"Dead nodes: {MARKUP}")
    nodes[0].kill()
    expect(badge).to_have_text("every node is dead")
    expect(page.locator("#notices p").first).to_contain_text("'east' (m1, m2, m3, m4, m5) is dead")
    hub.kill()
    expect(badge).to_contain_text("no data for")
    expect(page.locator("#alerts")).to_contain_text("What you see is old")
    expect(page.locator("header")).to_have_css("background-color", "rgb(179, 38, 30)")
    assert page.title().startswith("⚠") and page.locator("img").count() == 0


def test_each_nodes_state_clock_and_losses_show_and_a_misfit_comes_first_while_it_holds(page, publish):
    badge, well = page.locator("#connection"), [node(f"m{k}") for k in range(4)]
    publish("status", nodes=[*well, node("m4"), node("m5")])
    expect(badge).to_have_text("live")
    troubled = [node("m4", clock_off=True, delay=-2.5), node("m5", overflows=1, late=2, lost=30)]
    publish("status", nodes=[*well, *troubled], lost=30, late=2)
    expect(badge).to_have_text("live, 1 clock off")
    expect(page.locator("#nodes tr").nth(1).locator("td")).to_have_text(["m4", "ok", "off: -2.50 s", "0", "0", "0"])
    expect(page.locator("#nodes tr").last.locator("td")).to_have_text(["m5", "ok", "0.03 s", "1", "2", "30"])
    expect(page.locator("#alerts")).to_have_text("Lost: 30 arrivals lost on the network; 2 arrivals too late.")
    publish("notice", code="misfit", text="m2 is late", sensors=["m2"])
    publish("notice", code="node_back", text="m1 is well again")
    expect(page.locator("#notices p")).to_contain_text(["m2 is late", "m1 is well again"])
    expect(page.locator("#alerts p").first).to_have_text("Misfit: m2 is late")
    expect(badge).to_have_text("sounds do not fit the array")
    assert len(spots(page.locator("#plan"), FAULT)) > 20
    publish("notice", code="fits_again", text="they fit again")
    expect(badge).to_have_text("live, 1 clock off")


def test_deaf_sensors_missed_messages_and_a_full_disk_show_at_a_glance(page, publish):
    badge, deaf = page.locator("#connection"), [{"id": f"m{k}", "fault": "absent"} for k in range(6)]
    publish("status", sensors=deaf)
    expect(badge).to_have_text("no sensor hears")
    publish("status", sensors=deaf[:4])
    expect(badge).to_have_text("only 2 sensors hear: too few")
    publish("status", log_error="no space left on device")
    expect(page.locator("#alerts")).to_contain_text("The log cannot be written: no space left on device")
    publish("status")
    publish("event", id=5, seq=5)
    expect(badge).to_have_text("live, with losses")
    expect(page.locator("#alerts")).to_have_text("Lost: 3 events or echoes never reached this page.")


def test_a_page_whose_server_hangs_or_ends_says_so_and_takes_up_the_next(page, view, start, tmp_path):
    server, badge = view(long_log(tmp_path / "many.jsonl", 30)), page.locator("#connection")
    expect(badge).to_have_text("not live")
    if sys.platform != "win32":
        server.send_signal(signal.SIGSTOP)
        expect(badge).to_have_text("disconnected")
        server.send_signal(signal.SIGCONT)
        expect(badge).to_have_text("not live")
    server.terminate()
    assert server.wait(20) == 0
    expect(page.locator("#alerts")).to_contain_text("lost its server")
    port = page.url.split(":")[2].strip("/")
    start("view", long_log(tmp_path / "few.jsonl", 3), "--port", port)
    expect(page.locator("#counts")).to_have_text("3 events")


def test_residuals_stand_on_a_scale_over_the_band_that_is_expected(page, view, tmp_path):
    array = room_array(matching={"timing_sigma": 1e-4})
    described, event = from_arrivals(array, sounds(array, 1, 1, 5e-5)[0])
    event["arrivals"][0]["residual"], event["arrivals"][1]["residual"] = 4e-4, -1e-4
    older = {key: value for key, value in event.items() if key != "timing_error"} | {"id": 2, "seq": 2, "time": 0.0}
    view(write_log(tmp_path / "log.jsonl", [described, event, older]))
    page.locator("#list tbody tr").last.click()
    expect(page.locator(".residuals")).to_contain_text("does not say what is expected")
    page.locator("#list tbody tr").first.click()
    expect(page.locator(".residuals")).to_contain_text("± 0.2 ms")
    expect(page.locator(".residuals .scale canvas")).to_have_attribute("aria-label", "Scale: -0.5, 0 ms, 0.5")
    late, early = page.locator(".residuals canvas").all()[:2]
    width = late.bounding_box()["width"]
    ends = [
        [found[:, 0].min(), found[:, 0].max()]
        for found in (spots(late, EXPECTED), spots(late, FAULT), spots(early, INK))
    ]
    assert np.array(ends) / width - 0.5 == pytest.approx(np.array([[-0.196, 0.196], [0, 0.4], [-0.1, 0]]), abs=0.015)


def test_the_stated_timing_error_holds_most_residuals():
    array = room_array()
    events = of_type("event", from_arrivals(array, sounds(array, 2, 60, 4e-5)[0]))[10:]
    assert np.median([event["timing_error"] for event in events]) == pytest.approx(4e-5, rel=0.4)
    within = [abs(one["residual"]) < 1.96 * event["timing_error"] for event in events for one in event["arrivals"]]
    assert np.mean(within) > 0.95


def test_sixty_thousand_events_are_all_there_and_what_is_left_out_is_told(page, start, tmp_path):
    log = long_log(tmp_path / "log.jsonl", 60_000)
    lines = log.read_bytes().splitlines(keepends=True)
    log.write_bytes(b"".join([lines[0], *lines[11:], lines[0].replace(b'"array"', b'"news"'), b'{"v":1,"type":"eve']))
    page.goto(address_of(start("view", log, "--port", 0, "--until", 59_991, stdout=subprocess.PIPE)))
    expect(page.locator("#connection")).to_have_text("not live")
    expect(page.locator("#counts")).to_contain_text("59,980 events")
    expect(page.locator("#alerts p")).to_have_text(
        [
            "Lost: 1 line damaged.",
            "Left out: 10 events and echoes, by --from, --until, --min-score or --stream; "
            "10 events and echoes from before the log begins; 1 message of an unknown type.",
        ]
    )


def test_beyond_its_limit_the_oldest_leave_and_the_page_says_how_many(page, start, tmp_path):
    smaller = "from soundranger import limits; limits.LOG_ROWS = 20_000; from soundranger.cli.main import main; main()"
    log = long_log(tmp_path / "log.jsonl", 30_000)
    page.goto(
        address_of(start("view", log, "--port", 0, command=[sys.executable, "-c", smaller], stdout=subprocess.PIPE))
    )
    expect(page.locator("#connection")).to_have_text("not live")
    expect(page.locator("#alerts")).to_contain_text("since the page holds 20,000")
    gone = int(page.locator("#alerts").inner_text().split()[4].replace(",", ""))
    expect(page.locator("#counts")).to_contain_text(f"{30_000 - gone:,} events")
    page.locator("#list").press("End")
    expect(page.locator("#details h2")).to_have_text(f"Event {gone + 1}")
