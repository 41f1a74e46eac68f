import csv
import json

import numpy as np
import pytest
import soundfile

from soundranger import InputError, load_array
from soundranger.acquisition.devices import Device, choose_device
from soundranger.config.boards import BOARDS
from soundranger.config.loader import build_array
from soundranger.config.templates import for_board
from soundranger.publishing.terminal import TerminalTable
from soundranger.simulation.scenes import claps_at_a_board
from tests.support.commands import messages_of, of_type, soundranger
from tests.support.streams import from_arrivals, heard


@pytest.mark.parametrize("name", BOARDS)
def test_the_written_file_is_the_board_that_its_name_gives(name, tmp_path):
    (tmp_path / "board.toml").write_text(text := for_board(BOARDS[name], "room"))
    written, named = load_array(tmp_path / "board.toml"), build_array({"board": name.upper()})
    assert (written.positions == named.positions).all()
    assert (written.channels, written.sample_rate) == (named.channels, BOARDS[name].rate)
    assert BOARDS[name].source in text and "not been tried on the hardware" in text


def test_from_init_to_bearings_in_the_log_the_terminal_and_the_table(tmp_path):
    scene, array, log = claps_at_a_board(1, "respeaker-usb-4", 4), tmp_path / "board.toml", tmp_path / "log.jsonl"
    soundfile.write(tmp_path / "take.wav", np.pad(scene.samples, ((0, 0), (1, 1))), 16_000)
    assert soundranger("init", array, "--board", "respeaker-usb-4").returncode == 0
    events = of_type("event", messages_of(soundranger("locate", array, tmp_path / "take.wav", "--output", log)))
    azimuths = np.degrees(np.arctan2(scene.events[:, 1], scene.events[:, 2])) % 360
    assert [event["bearing"]["azimuth_deg"] for event in events] == pytest.approx(azimuths, abs=5)
    assert f"az {events[0]['bearing']['azimuth_deg']:5.1f}" in TerminalTable().lines(events[0])[1]
    soundranger("export", log, "--output", tmp_path / "out.csv")
    rows = [row for row in csv.DictReader((tmp_path / "out.csv").read_text().splitlines()) if row["type"] == "event"]
    assert [float(row["azimuth_deg"]) for row in rows] == pytest.approx(azimuths, abs=5)
    said = soundranger("check", array).stdout
    assert "bearings only" in said and "walls: no" in said and "two sides" in said


def test_geojson_draws_a_bearing_from_the_sensors(tmp_path):
    corners = [(0, 0), (4, 0), (4, 5), (0, 6), (2, 2)]
    sensors = [{"id": k, "lat": 50 + y / 1e4, "lon": 8 + x / 1e4} for k, (x, y) in enumerate(corners)]
    array = build_array({"preset": "outdoor", "dimensions": 2, "sensors": sensors})
    messages = from_arrivals(array, heard(array.places, (900, 0, 0), 1.0, 35))
    (tmp_path / "log").write_text("".join(json.dumps(message) + "\n" for message in messages))
    soundranger("export", tmp_path / "log", "--output", tmp_path / "out.geojson")
    features = json.loads((tmp_path / "out.geojson").read_text())["features"]
    (line,) = [one["geometry"]["coordinates"] for one in features if one["properties"]["type"] == "bearing"]
    assert line[0] == pytest.approx([8.0002, 50.00026], abs=1e-5)


def test_init_invents_no_positions_and_replaces_nothing_unasked(tmp_path):
    path = tmp_path / "mine.toml"
    assert soundranger("init", path, "--sensors", 3, "--preset", "outdoor").returncode == 0
    with pytest.raises(InputError, match=r"'m1' .* position"):
        load_array(path)
    for place in ("0, 0", "90, 0", "0, 70"):
        path.write_text(path.read_text().replace("# position = [0.0, 0.0, 0.0]", f"position = [{place}]", 1))
    again = soundranger("init", path, "--sensors", 5)
    assert (again.returncode, load_array(path).ids) == (2, ("m1", "m2", "m3"))
    assert "--force" in again.stderr
    assert "did you mean 'uma-16'" in soundranger("init", tmp_path / "other.toml", "--board", "uma16").stderr


def test_a_board_is_found_by_its_channels():
    devices = [Device(0, "default", "ALSA", 32, 44_100, True), Device(1, "ReSpeaker", "ALSA", 6, 16_000, False)]
    assert [choose_device(None, devices, channels).number for channels in (6, 16, None)] == [1, 0, 0]


def test_the_uma_16_is_seen_from_its_microphones_side_and_a_file_with_its_back_is_told(caplog):
    board = load_array({"board": "uma-16"})
    assert board.positions[0].tolist() == [-0.021, -0.063, 0] and not caplog.text
    back = [{"id": k, "position": [-x, y, z]} for k, (x, y, z) in enumerate(board.positions.tolist())]
    assert load_array({"board": "uma-16", "sensors": back}).positions[0, 0] == 0.021 and "its back" in caplog.text


def test_the_respeakers_shift_is_warned_of(tmp_path):
    assert "180 degrees" in soundranger("init", tmp_path / "a.toml", "--board", "respeaker-4").stdout
