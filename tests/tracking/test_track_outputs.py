"""Tracks on the terminal, in exports and pictures, on the page, and across the seams of spans."""

import csv
import json
from collections import Counter

import numpy as np
import pytest
from playwright.sync_api import expect

from soundranger.acquisition.inputs import open_inputs
from soundranger.archive import plan
from soundranger.archive.runner import SpanRunner
from soundranger.cli.main import main
from soundranger.config.extras import Extras
from soundranger.flow.arrivals import join
from soundranger.publishing.terminal import TerminalTable
from tests.support.browser import spots
from tests.support.commands import of_type
from tests.support.logs import town_array, write_log
from tests.support.streams import from_arrivals, heard

TRACK = (11, 122, 117)


def drive(array, times, start=(60, 40, 0), velocity=(3, 2, 0)):
    return join([heard(array.positions, np.add(start, np.multiply(velocity, time)), time, 30) for time in times])


@pytest.fixture(scope="module")
def messages():
    return from_arrivals(town_array(), drive(town_array(), np.arange(2.0, 62, 3)), tracks=True)


def test_the_terminal_has_one_line_for_a_track(messages):
    table = TerminalTable()
    (line,) = [line for message in messages for line in table.lines(message) if line.startswith("track")]
    assert len(line) <= 80 and line.endswith("m/s NE")


def test_exports_and_the_picture_have_the_tracks(messages, tmp_path):
    log = str(write_log(tmp_path / "log.jsonl", messages))
    for command, name in (("export", "a.csv"), ("export", "a.geojson"), ("plot", "a.svg")):
        assert main([command, log, "--output", str(tmp_path / name), "--from", "10"]) == 0
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()))
    points = of_type("track", rows)
    assert len(points) == 18 and {row["track"] for row in rows} == {"1"} and points[-1]["ended"] == "True"
    assert [float(points[-1][key]) for key in ("vx", "vy", "vz")] == pytest.approx([3, 2, 0], abs=0.2)
    features = json.loads((tmp_path / "a.geojson").read_text())["features"]
    (line,) = [one["geometry"] for one in features if one["properties"]["type"] == "path"]
    assert line["type"] == "LineString" and len(line["coordinates"]) == 17
    assert line["coordinates"][-1] == pytest.approx([float(points[-1]["lon"]), float(points[-1]["lat"])])
    assert "#0b7a75" in (tmp_path / "a.svg").read_text()


def test_the_page_draws_a_track_and_replays_it(messages, page, view, tmp_path):
    view(write_log(tmp_path / "log.jsonl", messages))
    expect(page.locator("#counts")).to_contain_text(", 1 track")
    expect(page.locator("#key-track")).to_be_visible()
    newest = spots(page.locator("#plan"), TRACK).mean(axis=0)
    page.locator("#moment").fill("0.2")
    expect(page.locator("#when")).to_contain_text("13.")
    earlier = spots(page.locator("#plan"), TRACK).mean(axis=0)
    assert earlier[0] < newest[0] - 30 and earlier[1] > newest[1] + 20
    page.locator("#play").click()
    expect(page.locator("#when")).to_contain_text("14.")
    page.locator("#play").click()
    expect(page.locator("#play")).to_have_text("Replay")
    assert (
        page.request.get(page.url + page.locator("[data-ending=csv]").get_attribute("href")).text().count(",track,1,")
        == 21
    )


def test_tracks_are_joined_across_seams(tmp_path, monkeypatch):
    monkeypatch.setattr(plan, "PINGS_S", 20.0)
    monkeypatch.setattr(plan, "TABLE_LEADS", 1)
    array = town_array()
    ways = [(np.arange(2.0, 300, 6), (60, 40, 0), (0.8, 0.5, 0)), (np.arange(101.0, 170, 6), (300, 60, 0), (0, 0.3, 0))]
    arrivals = np.sort(join([drive(array, *way) for way in ways]), order="time")
    (table := tmp_path / "a.csv").write_text(
        "sensor,time\n" + "".join(f"m{one['sensor']},{one['time']}\n" for one in arrivals)
    )
    runner = SpanRunner(open_inputs([table], array, None), None, None, Extras(tracks=True))
    assert len(list(runner.plan.spans())) >= 4
    messages = list(runner.messages())
    points = of_type("track", messages)
    assert Counter((one["id"], one["ended"]) for one in points) == {
        (1, False): 50,
        (1, True): 1,
        (2, False): 12,
        (2, True): 1,
    }
    assert [one["seq"] for one in points] == list(range(1, 65))
    assert all(one.get("track", 1) == 1 for one in of_type("event", messages) if one["position"][0] < 250)
