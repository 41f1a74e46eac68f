from pathlib import Path

import numpy as np
import pytest
import scipy.io

import soundranger
from benchmarks.pittsburgh import Site
from benchmarks.walls import from_picked_times, from_responses
from tests.support.commands import of_type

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
