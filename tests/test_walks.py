"""The manual's walks, by their own commands and files. Only the device's name and the ports are the test's."""

import csv
import json
import re
import shutil
import signal
import subprocess

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

from soundranger import load_array
from soundranger.publishing.log import read_log
from soundranger.simulation.scenes import claps_at_a_board, claps_in_a_room
from soundranger.simulation.sound import RATE, add_sound, clap, noise
from tests.support import wild
from tests.support.browser import address_of, column
from tests.support.commands import free_endpoint, of_type, wait_until
from tests.support.manual import ROOT, Terminal, commands_in, not_printed
from tests.support.receivers import Hook
from tests.support.surveys import claps_for_a_calibration
from tests.support.woods import needs_birdnet, real_songs

WALKS = (ROOT / "docs/walks.md").read_text()


class Walk:
    """Takes a section's commands one after another."""

    def __init__(self, title, folder, start, page, card=None):
        text = WALKS.partition(f"## {title}\n")[2].partition("\n## ")[0]
        for name, content in re.findall(r"`([\w.]+)`:\n\n```\w+\n(.*?)```", text, re.DOTALL):
            (folder / name).write_text(content)
        self._shown = {tuple(one.words[1:]): one.lines for one in commands_in(text)}
        self.rest, self._start, self._page = [one.words[1:] for one in commands_in(text)], start, page
        self._options = {"cwd": folder, "env": card and card.environment, "stdout": subprocess.PIPE}
        self._published, hub = free_endpoint(), free_endpoint()
        self.ours = {"USB": "pulse", "tcp://*:5557": hub, "tcp://hub.example:5557": hub}

    def begin(self, name, words=None, **options):
        words = [self.ours.get(word, word) for word in words or self.rest.pop(0)]
        assert words[0] == name
        if name == "run":
            words += ["--publish", self._published]
            options["stdout"] = subprocess.DEVNULL
        if name == "forward":
            words.append(self._published)
        if name == "view":
            words += [self._published] * (len(words) == 1) + ["--port", 0]
        return self._start(*words, **self._options | options)

    def do(self, name):
        words = self.rest.pop(0)
        assert words[0] == name
        with Terminal(["soundranger", *words], cwd=self._options["cwd"], env=self._options["env"]) as terminal:
            printed = terminal.finish()
        assert (terminal.process.returncode, not_printed(self._shown[tuple(words)], printed)) == (0, []), printed
        return printed

    def view(self):
        self._page.goto(address_of(self.begin("view")))


def stop(process):
    process.send_signal(signal.SIGINT)
    assert process.wait(30) == 0


def play_until(condition, card, samples, folder):
    """On a busy machine a take can be lost, so it is played again."""
    soundfile.write(take := folder / "take.wav", np.pad(samples, ((0, RATE), (0, 8 - samples.shape[1]))), RATE)
    for _ in range(6):
        card.play(take)
        if condition():
            return
    pytest.fail("played in vain")


def test_two_microphones(card, page, start, tmp_path):
    walk, pair = Walk("Two microphones", tmp_path, start, page, card), np.array([[-0.06, 0, 0], [0.06, 0, 0]])
    scene = wild.record(np.random.default_rng(1), pair, RATE, [(0.7, "words"), (2.5, "clap")], [(1, 3**0.5, 0)] * 2)
    walk.do("init")
    running = walk.begin("run", [*walk.rest.pop(0), "--output", "stereo.jsonl"])
    while "capturing" not in running.stderr.readline():
        assert running.poll() is None

    def angles():
        return [one["bearing"]["axis_angle_deg"] for one in of_type("event", read_log(tmp_path / "stereo.jsonl"))]

    play_until(lambda: len(angles()) >= 2, card, scene.samples, tmp_path)
    stop(running)
    assert np.median(angles()) == pytest.approx(60, abs=3) and not walk.rest


def test_a_board_or_a_room(card, page, start, tmp_path):
    walk, badge = Walk("A board or a room", tmp_path, start, page, card), page.locator("#connection")
    assert "pulse" in walk.do("devices")
    walk.do("init")
    running, scene = walk.begin("run"), claps_at_a_board(2, "uma-8", 3)
    walk.view()
    expect(page.locator("#health")).to_contain_text("7 sensors:")
    play_until(lambda: column(page, "azimuth"), card, scene.samples, tmp_path)
    truth = np.degrees(np.arctan2(scene.events[:, 1], scene.events[:, 2])) % 360
    assert all(np.abs(truth - float(text.partition("°")[0])).min() < 5 for text in column(page, "azimuth"))
    expect(page.locator("#compass")).to_be_visible()
    stop(running)

    walk.do("init")
    scene, calibrating = claps_in_a_room(4, 2), walk.begin("calibrate")
    claps = claps_for_a_calibration(positions := scene.array.positions)
    while "Ctrl-C" not in calibrating.stderr.readline():
        assert calibrating.poll() is None
    play_until(lambda: calibrating.poll() is not None, card, claps, tmp_path)
    found = load_array(tmp_path / "room.toml").positions
    apart = [np.linalg.norm(one[:, None] - one, axis=2) for one in (found, positions)]
    assert apart[0] == pytest.approx(apart[1], abs=0.05)
    assert load_array(tmp_path / "room.toml").frame == "room"
    assert "walls: can be found" in walk.do("check")
    running = walk.begin("run")
    walk.view()
    expect(page.locator("#health")).to_contain_text("8 sensors:")
    play_until(page.locator("#room").is_visible, card, scene.samples, tmp_path)
    page.locator("#list tbody tr").first.click()
    expect(page.locator(".spectrogram")).to_have_count(8)
    stop(running)
    walk.do("plot")
    assert (tmp_path / "room.png").stat().st_size > 10_000 and not walk.rest
    expect(badge).not_to_have_text("live")


@needs_birdnet
def test_recorders_in_the_field(page, start, tmp_path):
    walk, rng, rate = Walk("Recorders in the field", tmp_path, start, page), np.random.default_rng(1), 24_000
    array, perches = load_array(tmp_path / "wood.toml"), {2: (10, 14, 30), 7: (31, 27, 33)}
    samples = noise(rng, 11, 5, rate, 5e-4)
    for (time, perch), song in zip(perches.items(), real_songs()):
        metres = np.linalg.norm(array.positions - perch, axis=1)
        add_sound(samples, song, [(k, time + m / array.speed, 0.5 / m) for k, m in enumerate(metres)], rate)
    for name, channel in zip(array.ids, samples.T):
        (tmp_path / "cards" / name).mkdir(parents=True)
        soundfile.write(tmp_path / "cards" / name / "20260514_050000_SYNC.WAV", channel, rate)
    assert "2026-05-14" in walk.do("check")
    walk.do("locate")
    walk.view()
    page.locator("#list tbody tr").first.click()
    expect(page.locator(".spectrogram")).to_have_count(5)
    expect(page.locator("#legend button")).to_have_count(2)
    walk.do("export")
    features = json.loads((tmp_path / "songs.geojson").read_text())["features"]
    assert len(of_type("event", [feature["properties"] for feature in features])) == 2
    walk.do("export")
    assert "Red-eyed Vireo,1,1," in (tmp_path / "counts.csv").read_text()
    walk.do("locate")
    for name in ("songs.jsonl", "season.jsonl"):
        events = of_type("event", read_log(tmp_path / name))
        assert [event["label"] for event in events] == ["Red-eyed Vireo", "Clay-colored Sparrow"]
        places = [event["position"] for event in events]
        assert np.array(places) == pytest.approx(np.array([*perches.values()]), abs=1)
    assert not walk.rest


def test_a_network_for_gunshots(card, page, start, tmp_path):
    walk, rng = Walk("A network for gunshots", tmp_path, start, page, card), np.random.default_rng(1)
    array, shooter, samples = load_array(tmp_path / "town.toml"), (230, 40, 0), noise(rng, 5, 5)
    delays = np.linalg.norm(array.positions - shooter, axis=1) / array.speed
    for time in (1.0, 1.8, 2.9):
        add_sound(samples, clap(rng, 0.003), [(k, time + delay, 0.3) for k, delay in enumerate(delays)])
    walk.do("keys")
    hub, on_the_library = walk.begin("run"), walk.rest.pop(0)
    for channel, name in enumerate(array.ids, 1):  # the roofs share the test's card, so each has a channel of its own
        (roof := tmp_path / name).mkdir()
        for file in ("town.toml", "hub.key"):
            shutil.copy(tmp_path / file, roof)
        shutil.move(tmp_path / "allowed" / f"{name}.key_secret", roof)
        (roof / "town.csv").write_text((tmp_path / "town.csv").read_text().replace(",1\n", f",{channel}\n"))
        walk.begin("sensor", [word.replace("library", name) for word in on_the_library], cwd=roof)
    with Hook() as phone:
        walk.ours["https://alerts.example/shots"] = phone.url
        walk.begin("forward")
        walk.view()
        expect(page.locator("#nodes")).to_contain_text("5 nodes: 5 well")
        play_until(lambda: "incident" in page.locator("#counts").inner_text(), card, samples, tmp_path)
        wait_until(lambda: of_type("incident", phone.taken))
    assert any(one["text"].startswith("A sharp sound at 48.100") for one in of_type("incident", phone.taken))
    stop(hub)
    walk.do("export")
    rows = [row for row in csv.DictReader((tmp_path / "shots.csv").read_text().splitlines()) if row["rounds"] > "1"]
    assert rows and all(np.hypot(float(row["x"]) - 230, float(row["y"]) - 40) < 15 for row in rows) and not walk.rest
