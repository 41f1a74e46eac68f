import numpy as np
import pytest

from soundranger.calibration.clocks import find_clocks
from soundranger.calibration.outcome import Refusal
from soundranger.calibration.sounds import Mark
from soundranger.config.clocks import Clock
from soundranger.flow.arrivals import join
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
    with pytest.raises(Refusal, match=r"give --max-offset \d{3}"):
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


@pytest.mark.parametrize("seed", range(6))
def test_a_minute_of_claps_gives_no_drifts_and_says_how_long_it_holds(seed):
    positions, _, _, arrivals = field(seed, count=14, drift=0, apart_s=3.4)
    outcome = clocks(positions, arrivals)
    assert not any(keys.get("clock_drift_ppm") for keys in outcome.keys) and "known to hold for" in outcome.notes[1]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("offset_s", "jump_s"), [(0, 1.0), (2, -0.186), (2, 3.0), (0, 0.02)])
def test_a_clock_that_jumps_is_named(seed, offset_s, jump_s):
    positions, _, _, arrivals = field(seed, offset_s=offset_s)
    arrivals["time"][(arrivals["sensor"] == 3) & (arrivals["time"] > 280)] += jump_s
    with pytest.raises(Refusal, match=f"'m4' jumps {'ahead' if jump_s > 0 else 'back'}"):
        clocks(positions, arrivals, matching={"timing_sigma": 5e-4})


def marked_among_claps(times):
    """The first is the marked one, and at the second recorder each later one is louder."""
    positions, rng = field(4, 3)[0], np.random.default_rng(0)
    places = np.vstack([(20.0, -35, 0), rng.uniform(-80, 80, (len(times) - 1, 3)) * (1, 1, 0)])
    arrivals = join([heard(positions, place, time, 30) for place, time in zip(places, times)])
    arrivals["snr"][4::3] += 8
    arrivals["time"] += np.array([0, 3.3, -1.2])[arrivals["sensor"]]
    return clocks(positions, arrivals, [Mark(places[0], 100.5)])


def test_the_other_sounds_show_which_is_the_marked_one_and_it_alone_is_never_very_sure():
    outcome = marked_among_claps([100, 106.9, 111, 122.5, 130])
    assert late_at(outcome, 100) == pytest.approx([0, 3.3, -1.2], abs=1e-3)
    assert outcome.within_m[1] / SPEED > 0.01 and "nothing checks" in outcome.said[1]
    with pytest.raises(Refusal, match=r"another sound .* may as well be the one"):
        marked_among_claps([100, 106.9])
