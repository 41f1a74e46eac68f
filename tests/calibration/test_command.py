"""`calibrate` from outside, and the files that it writes."""

import tomllib

import numpy as np
import pytest
import soundfile

from soundranger import InputError, load_array, locate
from soundranger.config.loader import build_array
from soundranger.config.rewriting import rewritten
from soundranger.simulation.scenes import array_keys, claps_in_a_room
from soundranger.simulation.sound import RATE
from tests.support import sound_card
from tests.support.commands import of_type, soundranger, write_array
from tests.support.streams import FIELD, heard
from tests.support.surveys import room, write_arrivals


def test_from_init_to_a_file_that_keeps_the_comments_and_is_the_same_each_time(tmp_path):
    (_, arrivals), array, new = room(1), tmp_path / "room.toml", tmp_path / "new.toml"
    soundranger("init", array, "--sensors", 8)
    table = write_arrivals(tmp_path / "claps.csv", arrivals)
    assert "calibrate --find positions" in soundranger("locate", array, table).stderr
    command = "calibrate", array, table, "--find", "positions", "--output", new
    done = soundranger(*command, "--plot", tmp_path / "plan.png")
    text = new.read_text()
    assert "held out" in done.stdout and (tmp_path / "plan.png").stat().st_size > 10_000
    assert set(array.read_text().splitlines()) <= set(text.splitlines()) and "mirror image" in text
    assert len(of_type("event", locate(new, table))) == 50
    assert "--force" in soundranger(*command).stderr
    assert (soundranger(*command, "--force").returncode, new.read_text()) == (0, text)


def test_a_refusal_is_one_line_and_leaves_no_file(tmp_path):
    (positions, arrivals), new = room(1, count=4), tmp_path / "new.toml"
    inputs = write_array(tmp_path / "a.toml", array_keys(positions)), write_arrivals(tmp_path / "a.csv", arrivals)
    for find in ("positions", "clocks", "channels"):
        done = soundranger("calibrate", *inputs, "--find", find, "--output", new)
        assert (done.returncode, len(done.stderr.splitlines()), new.exists()) == (2, 1, False)
        assert "record more" in done.stderr


@pytest.mark.parametrize("fault", ["clocks", "channels"])
def test_locate_obeys_what_was_found_in_audio(fault, tmp_path):
    scene, new = claps_in_a_room(2, 24, every_s=0.7, order=1), tmp_path / "new.toml"
    late = [np.roll(channel, 700 * k) for k, channel in enumerate(scene.samples.T)]
    soundfile.write(
        take := tmp_path / "take.wav", np.transpose(late) if fault == "clocks" else scene.samples[:, ::-1], RATE
    )
    array = write_array(tmp_path / "a.toml", array_keys(scene.array.positions))
    flags = "--find", fault, "--output", new, "--plot", tmp_path / "a.svg", *["--max-offset", 0.2] * (fault == "clocks")
    assert soundranger("calibrate", array, take, *flags).returncode == 0
    found = np.array([[event["time"], *event["position"]] for event in of_type("event", locate(new, take))])
    assert found == pytest.approx(scene.events, abs=0.02)


def test_tables_obey_the_clocks_too(tmp_path):
    keys, arrivals = array_keys(FIELD, preset="outdoor", dimensions=2), heard(FIELD, (100, 200, 0), 5000.0)
    keys["sensors"][2] |= {"clock_offset": -120.0, "clock_drift_ppm": 50.0, "clock_epoch": 1000.0}
    arrivals["time"][2] += -120 + 50e-6 * (arrivals["time"][2] - 1000)
    (event,) = of_type("event", locate(build_array(keys), write_arrivals(tmp_path / "a.csv", arrivals)))
    assert (len(event["arrivals"]), event["position"]) == (6, pytest.approx([100, 200, 0], abs=0.01))
    del keys["sensors"][2]["clock_epoch"]
    with pytest.raises(InputError, match="'m3': clock_drift_ppm needs the clock_epoch"):
        build_array(keys)


def test_sensors_from_a_sheet_in_degrees_are_written_as_tables_in_degrees(tmp_path):
    (tmp_path / "s.csv").write_text('id,lat,lon,delay\n"a ""1""",50,8,0.5\nb,50.001,8,0\nc,50,8.001,0\n')
    (path := tmp_path / "a.toml").write_text('# mine\nSensors = "s.csv"\ndimensions = 2\n[medium]\nspeed = 340\n')
    array = load_array(path)
    path.write_text(text := rewritten(path, array, [{}, {"position": [5.0, 100.0, 0.0]}, {}], []))
    again = load_array(path)
    assert "# mine" in text and "lat" in tomllib.loads(text)["sensors"][1]
    assert (again.ids, again.delays.tolist(), again.speed) == (array.ids, [0.5, 0, 0], 340)
    assert again.positions[1] == pytest.approx([5, 100, 0], abs=1e-3)


@pytest.mark.skipif(not sound_card.available(), reason=sound_card.NEEDS)
def test_live_it_counts_the_sounds_and_stops_when_it_knows_enough(start, tmp_path):
    scene, new = claps_in_a_room(1, 14, every_s=0.8, order=1), tmp_path / "new.toml"
    soundfile.write(tmp_path / "take.wav", scene.samples[:, ::-1], RATE)
    array = write_array(tmp_path / "a.toml", array_keys(scene.array.positions))
    with sound_card.sound_card() as card:
        process = start(
            "calibrate", array, "--device", "pulse", "--find", "channels", "--output", new, env=card.environment
        )
        while "Ctrl-C" not in process.stderr.readline():
            assert process.poll() is None
        card.play(tmp_path / "take.wav")
        said = process.communicate(timeout=60)[1]
    assert "4 usable sounds; " in said and "record more" in said
    assert load_array(new).channels == (8, 7, 6, 5, 4, 3, 2, 1)
