"""`auto` from the command line: the stereo path of the README, nodes, and workers."""

import numpy as np
import pytest
import soundfile

from soundranger.simulation.scenes import array_keys
from tests.support import wild
from tests.support.commands import messages_of, of_type, soundranger, write_array


def test_a_stereo_recording_gives_angles_in_two_commands(tmp_path):
    pair, turns = np.array([[-0.06, 0, 0], [0.06, 0, 0]]), np.radians([50, 120])
    places = 2 * np.c_[np.cos(turns), np.sin(turns), 0 * turns]
    scene = wild.record(np.random.default_rng(3), pair, 44_100, [(1.0, "words"), (3.0, "clap")], places)
    soundfile.write(tmp_path / "stereo.wav", scene.samples, scene.rate)
    assert soundranger("init", tmp_path / "stereo.toml", "--sensors", 2, "--spacing", 0.12).returncode == 0
    done = soundranger("locate", tmp_path / "stereo.toml", tmp_path / "stereo.wav")
    events = sorted(of_type("event", messages_of(done)), key=lambda one: one["time"])
    assert [one["bearing"]["axis_angle_deg"] for one in events] == pytest.approx([50, 120], abs=2)
    assert "1 by their onsets and 1 by correlation" in done.stderr
    said = soundranger("check", tmp_path / "stereo.toml").stdout
    assert "one angle, from its line" in said
    assert 'sounds = "any"' in said


def test_two_sensors_in_space_are_told_what_to_write(tmp_path):
    done = soundranger("check", write_array(tmp_path / "two.toml", array_keys(np.eye(2, 3), preset="auto")))
    assert done.returncode == 2
    assert "dimensions = 2" in done.stderr


def test_where_only_onsets_can_be_sent_that_is_said_once(tmp_path):
    scene = wild.outdoors(1, 45, 16_000, [(1.0, "shot"), (2.0, "song"), (4.0, "shot")])
    soundfile.write(tmp_path / "wood.wav", scene.samples, scene.rate)
    array = write_array(tmp_path / "wood.toml", array_keys(scene.positions, preset="auto", dimensions=2))
    done = soundranger("detect", array, tmp_path / "wood.wav", "--output", tmp_path / "onsets.csv")
    assert done.stderr.count("handles only onsets") == 1
    assert scene.tally(messages_of(soundranger("locate", array, tmp_path / "onsets.csv")))[0][::2] == [1, 1]


def test_workers_find_each_sound_once_across_a_seam(tmp_path):
    kinds = ["wolf", "low song", "shot"]
    scene = wild.outdoors(1, 45, 6000, [(279.2 + 4 * k, kinds[(k + 1) % 3]) for k in range(9)])
    soundfile.write(tmp_path / "wood.wav", scene.samples, scene.rate)
    array = write_array(tmp_path / "wood.toml", array_keys(scene.positions, preset="auto", dimensions=2))
    assert scene.tally(messages_of(soundranger("locate", array, tmp_path / "wood.wav", "--jobs", 2))) == ([1] * 9, [])
