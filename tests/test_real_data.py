from pathlib import Path

import numpy as np
import pytest
import scipy.io

import soundranger
from benchmarks.pittsburgh import Site, unix
from benchmarks.recordings import birds, board, fish, shots, voices, walls
from benchmarks.walls import BOX, from_picked_times, from_responses
from soundranger.acquisition.inputs import open_inputs
from soundranger.calibration.clocks import find_clocks
from soundranger.calibration.frames import rigid_move
from soundranger.calibration.listening import OnsetRecorder
from soundranger.calibration.positions import find_positions
from soundranger.flow.arrivals import make_arrivals
from tests.support.commands import of_type
from tests.support.surveys import rough

DATA = Path(__file__).parents[2] / "shared" / "data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="needs the real recordings in ../shared/data")


@pytest.mark.parametrize("audio", [False, True], ids=["pulses", "audio"])
def test_real_gunshots_are_found_within_their_regions(audio, tmp_path):
    sites = [Site(folder) for folder in sorted(DATA.glob("pittsburgh/FP*"))]
    owed, ghosts, found = zip(*(site.measure(audio, tmp_path / "input.csv") for site in sites))
    errors, half_axes, covered = np.concatenate(found).T
    assert len(errors) >= 0.98 * sum(owed)
    assert sum(ghosts) <= 0.02 * len(errors)
    assert np.median(errors) < 5
    assert np.median(half_axes) < 15
    assert covered.mean() > 0.9


@pytest.mark.parametrize("audio", [False, True], ids=["pulses", "audio"])
def test_real_detours_and_echoes_draw_no_notice(audio, tmp_path):
    for folder in DATA.glob("pittsburgh/FP*"):
        array = Site(folder).prepare(audio, tmp_path / "input.csv")
        assert of_type("notice", soundranger.locate(array, tmp_path / "input.csv")) == []


def test_the_walls_of_a_real_room():
    data = scipy.io.loadmat(DATA / "dechorate" / "data_rooge.mat")
    picked, measured = from_picked_times(data), from_responses(data, seed=0)
    assert len(picked.found) >= 5
    assert len(measured.found) >= 3
    assert picked.ghosts == measured.ghosts == []


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_faint_real_wall_is_no_surer_than_it_is_right(seed):
    score = from_responses(scipy.io.loadmat(DATA / "dechorate" / "data_rooge.mat"), seed)
    walls = [*score.found.values(), *score.ghosts]
    assert len(walls) >= 3
    for wall in walls:
        true = (BOX.normals @ wall["normal"]).argmax()
        assert abs(BOX.normals[true] @ wall["point"] - BOX.offsets[true]) < 3 * wall["offset_sigma"]


@pytest.mark.parametrize(("windows", "least"), [(False, 6), (True, 7)], ids=["unmarked", "windows"])
def test_real_birds(windows, least, tmp_path):
    result = birds(DATA / "locar", tmp_path, windows)
    assert len(result.errors) >= least and np.median(result.errors) < 1 and result.others == 0


def test_a_real_fish(tmp_path):
    result = fish(DATA / "xav", tmp_path)
    assert len(result.errors) >= result.listed - 1 and np.median(result.errors) < 0.15


def test_auto_does_about_as_well_on_each_real_recording(tmp_path):
    gunshots, songs = shots(DATA / "pittsburgh", tmp_path, True, True), birds(DATA / "locar", tmp_path, False, True)
    assert len(gunshots.errors) >= 0.96 * gunshots.listed and gunshots.others <= 0.03 * gunshots.listed
    assert len(songs.errors) >= 6 and songs.others == 0
    assert len(fish(DATA / "xav", tmp_path, True).errors) >= 11
    assert len(board(DATA / "r3vival", tmp_path, True).errors) == 30
    assert len((talk := voices(DATA / "respeaker", tmp_path, True)).errors) >= 15 and talk.others <= 3
    assert len(walls(DATA / "dechorate", tmp_path, True).errors) >= 3


def test_a_real_board_gives_bearings(tmp_path):
    result = board(DATA / "r3vival", tmp_path)
    assert len(result.errors) == result.listed and np.median(result.errors) < 1.3 and result.others == 0


@pytest.mark.parametrize("late_s", [0, 1])
def test_a_second_on_one_clock_is_found_among_real_gunshots_and_nothing_else_is_changed(late_s):
    sites = [Site(folder) for folder in sorted(DATA.glob("pittsburgh/FP*"))]
    pulses = [pulse for site in sites for pulse in site.reported]
    array = sites[0].array(pulses)
    rows = ((array.index(p["serial_number"]), unix(p["arrival_time_utc"]), p["signal_to_noise_dB"]) for p in pulses)
    arrivals = make_arrivals(*zip(*rows))
    moved = int(np.bincount(arrivals["sensor"]).argmax())
    arrivals["time"][arrivals["sensor"] == moved] += late_s
    keys = find_clocks(array, arrivals, [], 10).keys
    offsets = {sensor: one["clock_offset"] for sensor, one in enumerate(keys) if one}
    assert offsets == pytest.approx({moved: 1} if late_s else {}, abs=0.02)


def test_real_chirps_give_the_microphones_places():
    sensors = np.loadtxt(DATA / "lund" / "sensors.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3))
    ear = OnsetRecorder(array := rough(sensors, None))
    ear.hear_all(open_inputs([DATA / "lund" / "arrivals2.csv"], array).chunks())
    found = find_positions(array, ear.arrivals).estimate.places
    assert np.linalg.norm(rigid_move(found, sensors, np.ones(12), 3)(found) - sensors, axis=1).mean() < 0.06
