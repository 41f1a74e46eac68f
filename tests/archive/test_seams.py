"""Spans, worked on in this process, against one unbroken run."""

import numpy as np
import pytest
import soundfile

from soundranger import load_array, locate
from soundranger.acquisition.audio_file import AudioFile
from soundranger.acquisition.inputs import open_inputs
from soundranger.acquisition.tables.listing import Tables
from soundranger.archive import plan
from soundranger.archive.runner import SpanRunner
from soundranger.simulation.arrivals import hall
from soundranger.simulation.scenes import array_keys
from soundranger.simulation.voices import birds_in_a_wood
from tests.support.archives import RATE, archive, field_file, shots
from tests.support.commands import of_type, write_array
from tests.support.streams import field_array, notices, sounds
from tests.support.surveys import write_arrivals


@pytest.fixture(autouse=True)
def short_spans(monkeypatch):
    for name, value in {"LEAD_S": 5.0, "LEAD_CROSSINGS": 1, "FEWEST_LEADS": 1, "TABLE_LEADS": 2}.items():
        monkeypatch.setattr(plan, name, value)


def in_spans(array, path, **options):
    season = SpanRunner(open_inputs([path], load_array(array), **options), None, None)
    assert len(list(season.plan.spans())) > 3
    return list(season.messages())


def assert_same(ours, theirs, within, kind="event"):
    ours, theirs = (
        np.array([[one["time"], *one["position"]] for one in of_type(kind, each)]) for each in (ours, theirs)
    )
    assert len(theirs) > 3
    assert ours[np.argsort(ours[:, 0])] == pytest.approx(theirs[np.argsort(theirs[:, 0])], abs=within)


@pytest.mark.parametrize("seed", range(5))
def test_a_sound_on_a_seam_is_told_once_and_its_echo_names_it(seed, tmp_path):
    rng, array = np.random.default_rng(seed), field_file(tmp_path)
    edges = 10.0 * np.arange(1, 16) - rng.choice([0, load_array(array).crossing_s + 1], 15)
    samples, _ = shots(rng, edges + rng.choice([-1, 1], 15) * 10 ** rng.uniform(-6, 0, 15), 160)
    soundfile.write(path := tmp_path / "long.wav", samples, RATE)
    ours, theirs = in_spans(array, path), list(locate(array, path))
    assert_same(ours, theirs, 0.2)
    events = of_type("event", ours)
    assert [(one["id"], one["seq"]) for one in events] == [(k, k) for k in range(1, 16)]
    assert len(of_type("echo", ours)) == len(of_type("echo", theirs)) > 10
    assert all(abs(events[echo["of"] - 1]["time"] - echo["time"]) < 0.1 for echo in of_type("echo", ours))


def test_songs_and_windows_across_seams(tmp_path):
    scene, marks = birds_in_a_wood(1, 40, birds=2), tmp_path / "marks.txt"
    soundfile.write(path := tmp_path / "wood.wav", scene.samples, scene.rate)
    array = write_array(tmp_path / "wood.toml", array_keys(scene.array.positions, preset="wildlife"))
    assert_same(in_spans(array, path), list(locate(array, path)), 0.3)
    marks.write_text("".join(f"{time}\t{time + 1}\t{k}\n" for k, time in enumerate([*scene.events[:13, 0], 99])))
    ours, theirs = in_spans(array, path, windows=Tables([marks])), list(locate(array, path, windows=marks))
    assert_same(ours, theirs, 0.3)
    names = [sorted(one.get("labels") or [one["label"]] for one in each[1:]) for each in (ours, theirs)]
    assert names[0] == names[1] and ["13"] in names[0] and len(names[0]) >= 14


def test_a_table_of_arrivals(tmp_path):
    scene = hall(1, 60, events_per_s=5, false_per_s=1, heard=1)
    inputs = write_array(tmp_path / "hall.toml", scene.keys), scene.write_table(tmp_path / "hall.csv")
    assert_same(in_spans(*inputs), list(locate(*inputs)), 1e-3)


def test_a_wrong_clock_is_told_once(tmp_path, monkeypatch):
    monkeypatch.setattr(plan, "TABLE_LEADS", 60)
    array = write_array(tmp_path / "a.toml", array_keys(field_array().positions, preset="outdoor", dimensions=2))
    table = write_arrivals(tmp_path / "a.csv", sounds(field_array(), 1, 150, late={2: -0.4})[0])
    assert [one["sensors"] for one in notices("misfit", in_spans(array, table))] == [["m3"]]


def test_damage_costs_its_own_seconds_and_a_warning(tmp_path, caplog):
    array, table = archive(tmp_path, 2)
    whole, sound = (
        np.concatenate(list(AudioFile(tmp_path / "m1.flac").blocks(5000))),
        bytearray((tmp_path / "m1.flac").read_bytes()),
    )
    sound[len(sound) // 2 : len(sound) // 2 + 300] = bytes(300)
    (tmp_path / "m1.flac").write_bytes(sound)
    (tmp_path / "m2.flac").write_bytes(b"fLaC")
    read = np.concatenate(list(AudioFile(tmp_path / "m1.flac").blocks(5000)))
    assert len(read) == len(whole) and 0 < (read != whole).sum() < 2 * RATE
    assert len(of_type("event", in_spans(array, table))) >= 10
    assert "m1.flac: damaged from" in caplog.text and "m2.flac: cannot be read" in caplog.text
