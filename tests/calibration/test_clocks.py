import numpy as np
import pytest

from soundranger.calibration.clocks import find_clocks
from soundranger.calibration.outcome import Refusal
from soundranger.calibration.sounds import Mark
from soundranger.config.clocks import Clock
from soundranger.simulation.scenes import SPEED
from tests.support.streams import field_array, heard
from tests.support.surveys import field, heard_from


def clocks(positions, arrivals, marks=(), search_s=10.0, **settings):
    return find_clocks(field_array(positions, **settings), arrivals, list(marks), search_s)


def late_at(outcome, time):
    return np.array(
        [
            keys.get("clock_offset", 0)
            + (keys.get("clock_drift_ppm") or 0) / 1e6 * (time - (keys.get("clock_epoch") or 0))
            for keys in outcome.keys
        ]
    )


def test_offsets_and_drifts_are_found_within_their_uncertainty():
    held = []
    for seed in range(16):
        positions, offsets, drifts, arrivals = field(seed)
        outcome = clocks(positions, arrivals, matching={"timing_sigma": 5e-4})
        epoch = max(keys.get("clock_epoch") or 0 for keys in outcome.keys)
        held += list(np.abs(late_at(outcome, epoch) - offsets - drifts * epoch)[1:] < outcome.within_m[1:] / SPEED)
        assert late_at(outcome, 0) == pytest.approx(offsets, abs=2e-3)
    assert 0.90 <= np.mean(held) <= 0.99


def test_offsets_of_minutes_need_the_wider_search():
    positions, offsets, _, arrivals = field(1, offset_s=200, count=60)
    assert late_at(clocks(positions, arrivals, search_s=300), 0) == pytest.approx(offsets, abs=2e-3)
    with pytest.raises(Refusal):
        clocks(positions, arrivals)


def test_drift_is_followed_over_days():
    positions, offsets, drifts, arrivals = field(2, count=300, apart_s=600)
    assert late_at(clocks(positions, arrivals), 170_000) == pytest.approx(offsets + drifts * 170_000, abs=1e-3)


def test_right_clocks_are_left_alone_and_one_wrong_is_the_only_change():
    positions, _, _, arrivals = field(3, offset_s=0, drift=0)
    assert clocks(positions, arrivals).keys == [{}] * 7
    arrivals["time"][arrivals["sensor"] == 0] += 1
    first, *others = clocks(positions, arrivals).keys
    assert (first["clock_offset"], others) == (pytest.approx(1, abs=1e-3), [{}] * 6)


def test_one_shot_at_a_known_place_sets_three_recorders():
    positions, place = field(4, 3)[0], np.array([20.0, -35, 0])
    arrivals = heard(positions, place, 100.0, 40)
    arrivals["time"] += (0, 3.3, -1.2)
    with pytest.raises(Refusal, match="--source"):
        clocks(positions, arrivals)
    assert late_at(clocks(positions, arrivals, [Mark(place, 101.0)]), 100) == pytest.approx([0, 3.3, -1.2], abs=1e-3)


def test_a_playback_from_one_place_is_refused_unless_its_place_is_given():
    positions, offsets, _, _ = field(5)
    arrivals = heard_from(np.random.default_rng(0), positions, np.tile([40.0, 10, 0], (20, 1)), 1e-4, apart_s=12)
    arrivals["time"] += offsets[arrivals["sensor"]]
    with pytest.raises(Refusal, match="record"):
        clocks(positions, arrivals)
    assert late_at(clocks(positions, arrivals, [Mark(np.array([40.0, 10, 0]))]), 100) == pytest.approx(
        offsets, abs=1e-3
    )


def test_two_corrections_are_one_clock():
    first, rest = Clock(1.5, 2e-5, 100), Clock(-0.3, -5e-5, 900)
    assert first.then(rest).true_time(5000.0) == pytest.approx(rest.true_time(first.true_time(5000.0)), abs=1e-9)
