"""A reviewer's work: the clip, the table, filters, downloads and incidents."""

import csv
import json
import subprocess

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

from soundranger.simulation.voices import birds_in_a_wood
from tests.support.browser import MARKUP, address_of, column, download, pixels, spots
from tests.support.commands import free_endpoint, soundranger, wait_until
from tests.support.logs import messages, town, write_log
from tests.support.streams import from_sound

NIGHT = 1_797_600_000.0  # 2026-12-18 13:20:00 UTC
LABELS = ("Wren", "=1+1", MARKUP, "Winter wren")


def rises(page):
    """Where each spectrogram turns loud, as a share of its width."""
    loudness = [255 - pixels(one)[8:-8, :, 0].mean(axis=0) for one in page.locator(".spectrogram").all()]
    smooth = [
        np.median(np.lib.stride_tricks.sliding_window_view(np.pad(one, 2, "edge"), 5), axis=1) for one in loudness
    ]
    return [np.argmax(one > (one[0] + one.max()) / 2) / len(one) for one in smooth]


def test_a_live_events_clip_plays_and_its_spectrograms_are_aligned(page, view, room, start, tmp_path):
    room[0].write_text(room[0].read_text().replace('"m1"', f'"{MARKUP}"'))
    view(endpoint := free_endpoint())
    publish = ("locate", *room, "--publish", endpoint, "--clips", tmp_path / "clips")
    assert start(*publish).wait(120) == 0
    expect(page.locator("#counts")).to_contain_text("6 events")
    page.locator("#list tbody tr").nth(1).click()
    expect(page.locator("#details h2")).to_have_text("Event 5")
    expect(page.locator(".spectrogram")).to_have_count(8)
    assert rises(page) == pytest.approx([1 / 6] * 8, abs=0.02)  # unaligned, they would spread over a tenth
    page.get_by_role("button", name=f"Play {MARKUP}").click()
    wait_until(lambda: page.locator("audio").evaluate("player => player.played.length"), 20)
    clip = next((tmp_path / "clips").glob("*-5.wav"))
    assert page.locator("audio").evaluate("player => player.duration") == pytest.approx(
        soundfile.info(clip).duration, abs=1e-3
    )
    start(*publish, "--walls")
    expect(page.locator("#counts")).to_contain_text("12 events")
    expect(page.locator("#counts")).to_contain_text("6 walls")
    assert "soundranger" in page.title() and page.locator("img").count() == 0


def test_a_songs_spectrogram_shows_it_at_its_pitch_and_a_lost_clip_is_told(page, view, tmp_path):
    scene = birds_in_a_wood(1, 6)
    _, first, second, *_ = found = from_sound(scene.array, scene.samples, scene.rate, clips=tmp_path)
    (tmp_path / second["clip"]["file"]).unlink()
    view(write_log(tmp_path / "log.jsonl", found[:3]))
    rows = {
        event["id"]: page.locator("#list tbody tr", has=page.get_by_text(str(event["id"]), exact=True))
        for event in (first, second)
    }
    rows[second["id"]].click()
    expect(page.locator("#details")).to_contain_text("Its clip was not found")
    rows[first["id"]].click()
    expect(page.locator(".spectrogram")).to_have_count(len(first["arrivals"]))
    loudness = 255 - pixels(page.locator(".spectrogram").first)[:-1, :, 0].mean(axis=1)
    top = min(1.5 * first["band_hz"][1], scene.rate / 2)
    assert first["band_hz"][0] < top * (1 - loudness.argmax() / len(loudness)) < first["band_hz"][1]


@pytest.fixture
def labelled(view, page, tmp_path):
    """400 events, a minute apart."""
    array, *events = messages(400)
    events = [event | {"time": NIGHT + 60 * event["id"], "label": LABELS[event["id"] % 4]} for event in events]
    view(write_log(tmp_path / "log.jsonl", [array, *events]))
    expect(page.locator("#counts")).to_have_text("400 events")
    return events


def test_the_table_has_score_label_and_degrees_and_scrolls_and_sorts_by_mouse_and_keyboard(page, labelled):
    last, table, chosen = labelled[-1], page.locator("#list"), page.locator("#details h2")
    expect(table.locator("tbody tr").first).to_contain_text(f"5.0Wren{last['lat']:.6f}{last['lon']:.6f}")
    rows = len(column(page, "id"))
    assert 8 < rows < 30 and set(column(page, "label")) == set(LABELS) and page.locator("img").count() == 0
    table.hover()
    page.mouse.wheel(0, 24 * 100)
    wait_until(lambda: column(page, "id")[0] == "300", 20)
    for key, number in (("ArrowDown", 300), ("ArrowDown", 299), ("PageDown", 299 - rows), ("End", 1), ("Home", 400)):
        table.press(key)
        expect(chosen).to_have_text(f"Event {number}")
        expect(table.locator("[aria-selected=true] td").first).to_have_text(str(number))
    heading, northern = page.get_by_role("button", name="latitude"), sorted(labelled, key=lambda event: event["lat"])
    heading.click()
    expect(table.locator("[aria-sort=descending]")).to_have_text("latitude")
    assert column(page, "id") == [str(event["id"]) for event in northern[::-1][:rows]]
    heading.press("Enter")
    expect(table.locator("[aria-sort=ascending]")).to_have_text("latitude")
    assert column(page, "id") == [str(event["id"]) for event in northern[:rows]]
    page.get_by_role("button", name="label").click()
    wait_until(lambda: set(column(page, "label")) == {"Wren"}, 20)


def labelled_pixels(plan):
    """In the colours of the first four labels."""
    return sum(len(spots(plan, one)) for one in ((0, 158, 115), (86, 180, 233), (123, 50, 148), (184, 160, 0)))


def test_map_timeline_and_downloads_follow_the_filters(page, labelled):
    plan, timeline, before = page.locator("#plan"), page.locator("#timeline"), labelled_pixels(page.locator("#plan"))
    page.get_by_label("From", exact=True).fill("2026-12-18 15:00")
    page.get_by_label("Until").fill("2026-12-18T18:20:00+01:00")
    page.get_by_label("Least score").fill("13")
    page.get_by_label("Label", exact=True).fill("WREN")
    wanted = [k for k in range(100, 240) if k % 10 >= 8 and k % 4 in (0, 3)]
    expect(page.locator("#counts")).to_have_text(f"{len(wanted)} of 400 events")
    expect(timeline).to_have_attribute(
        "aria-label", f"{len(wanted)} events from 2026-12-18 15:08:00.000 UTC to 2026-12-18 17:19:00.000 UTC"
    )
    assert 0 < labelled_pixels(plan) < before / 2  # where many lie together, their colours mix and are not counted
    assert [int(row["id"]) for row in csv.DictReader(download(page, "CSV").splitlines())] == wanted
    features = [feature["properties"] for feature in json.loads(download(page, "GeoJSON"))["features"]]
    assert [one["id"] for one in features if one["type"] == "event"] == wanted
    assert [json.loads(line).get("id") for line in download(page, "log").splitlines()] == [None, *wanted]
    page.get_by_role("button", name="Clear").click()
    page.get_by_label("Label", exact=True).fill("=1")
    expect(page.locator("#counts")).to_have_text("100 of 400 events")
    assert {row["label"] for row in csv.DictReader(download(page, "CSV").splitlines())} == {"'=1+1"}
    page.get_by_label("Until").fill("teatime")
    expect(page.locator("#filter input:invalid")).to_have_count(1)
    box = timeline.bounding_box()
    page.mouse.move(box["x"] + 2, box["y"] + 40)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 40)
    page.mouse.up()
    expect(page.locator("#counts")).to_have_text("50 of 400 events")


def test_a_burst_is_one_incident_on_the_page_and_the_same_in_its_download_and_the_export(page, view, tmp_path):
    burst, answer = [(10 + 0.7 * k, 120, 150) for k in range(5)], [(11.1 + 1.3 * k, 260, 330) for k in range(3)]
    shots = [(NIGHT + time, x, y) for time, x, y in (*burst, *answer, (40, 120, 150))]
    view(log := write_log(tmp_path / "log.jsonl", town(shots)))
    expect(page.locator("#counts")).to_have_text("9 events, 2 incidents of several rounds")
    page.get_by_label("One row for each incident").check()
    wait_until(
        lambda: [text.partition(": ")[2] for text in column(page, "incident")] == ["", "3 rounds", "5 rounds"], 20
    )
    page.locator("#list tbody tr").last.click()
    expect(page.locator("#details")).to_contain_text("Round 1 of 5 in incident 1")
    soundranger("export", log, "--output", tmp_path / "all.csv")
    assert download(page, "CSV") == (tmp_path / "all.csv").read_text(encoding="utf-8-sig")


def test_the_demo_takes_a_port(page, start):
    port = free_endpoint().rpartition(":")[2]
    address = address_of(start("demo", "--view", "--port", port, "--no-browser", stdout=subprocess.PIPE))
    assert address == f"http://127.0.0.1:{port}/"
    page.goto(address)
    page.locator("#list tbody tr").first.click()
    expect(page.locator(".spectrogram")).to_have_count(8)
