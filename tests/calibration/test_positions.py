import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.spatial.distance import pdist

from soundranger.calibration.bundle import Task, levenberg_marquardt, place_sources, unplaced
from soundranger.calibration.frames import rigid_move
from soundranger.calibration.outcome import Refusal
from soundranger.calibration.positions import find_positions
from soundranger.calibration.sounds import by_sensor, sounds_in
from soundranger.flow.arrivals import join, make_arrivals
from tests.support.streams import FIELD
from tests.support.surveys import heard_from, room, rough

STATED = {"matching": {"timing_sigma": 1e-5}}


def misses(outcome, positions, axes=3):
    """Once it is laid on the truth."""
    places = outcome.estimate.places
    return np.linalg.norm(rigid_move(places, positions, np.ones(len(places)), axes)(places) - positions, axis=1)


def test_the_bundle_reaches_the_least_squares_layout():
    positions, arrivals = room(1, 6, 20)
    sounds, task = sounds_in(rough(positions), by_sensor(arrivals, 6)), Task(3, 0, 0.02, [0, 1, 2])
    start = place_sources(task, sounds, unplaced(positions, 0.01))
    ours = levenberg_marquardt(task, sounds, start, 50)

    def residuals(x):
        places, sources = x[:18].reshape(6, 3), x[18:].reshape(20, 4)
        return (sounds.ranges - sources[:, 3:] - np.linalg.norm(sources[:, None, :3] - places, axis=2)).ravel()

    plain = least_squares(residuals, np.r_[positions.ravel(), np.c_[start.sources, start.emissions].ravel()])
    assert pdist(ours.places) == pytest.approx(pdist(plain.x[:18].reshape(6, 3)), abs=0.01)


@pytest.mark.parametrize("off_m", [0.3, None], ids=["rough", "blind"])
def test_positions_are_found_among_wild_and_stray_arrivals(off_m):
    positions, arrivals = room(2, 10, 60, wild=0.08)
    strays = make_arrivals(np.arange(40) % 10, np.random.default_rng(0).uniform(0, 60, 40), 35)
    outcome = find_positions(rough(positions, off_m), join([arrivals, strays]))
    assert misses(outcome, positions).max() < 0.02
    assert outcome.held_out[2] < 0.01 and not outcome.held_out[1] < 0.03


def test_the_stated_uncertainties_hold():
    held = []
    for seed in range(16):
        positions, arrivals = room(seed)
        outcome = find_positions(rough(positions, [0.3, None][seed % 2], **STATED), arrivals)
        held += list(misses(outcome, positions) < outcome.within_m)
    assert 0.90 <= np.mean(held) <= 0.99


def test_the_result_lies_on_the_rough_positions_and_a_right_file_stays_within_its_uncertainty():
    positions, arrivals = room(3)
    outcome, array = find_positions(rough(positions), arrivals), rough(positions)
    assert outcome.estimate.places.mean(axis=0) == pytest.approx(array.positions.mean(axis=0), abs=1e-3)
    right = find_positions(rough(positions, 0), arrivals)
    assert (np.linalg.norm(right.estimate.places - positions, axis=1) < right.within_m).all()


@pytest.mark.parametrize("off_m", [0.3, None])
def test_fixed_sensors_stay_and_give_the_frame(off_m):
    positions, arrivals = room(4)
    outcome = find_positions(rough(positions, off_m, fixed=(0, 1, 2, 3)), arrivals)
    assert outcome.estimate.places == pytest.approx(positions, abs=0.02)
    assert (outcome.keys[:4], outcome.notes) == ([{}] * 4, [])


def test_a_fixed_sensor_that_is_wrong_is_refused():
    positions, arrivals = room(4)
    with pytest.raises(Refusal, match=r"fixed sensors.*'m2' most"):
        find_positions(rough(positions + np.outer(np.eye(8)[1], (0.5, 0.5, 0)), fixed=(0, 1, 2, 3, 4)), arrivals)


def test_without_positions_the_frame_is_named():
    positions, arrivals = room(5)
    outcome = find_positions(rough(positions, None), arrivals)
    assert [*outcome.estimate.places[0], *outcome.estimate.places[1, 1:]] == pytest.approx([0] * 5, abs=1e-6)
    assert "'m1' is at the origin" in outcome.notes[0] and "mirror image" in outcome.notes[-1]


def test_recorders_in_a_field():
    rng = np.random.default_rng(1)
    arrivals = heard_from(rng, FIELD, rng.uniform(-50, 500, (40, 3)) * (1, 1, 0), 1e-3, apart_s=20)
    outcome = find_positions(rough(FIELD, None, preset="outdoor", dimensions=2), arrivals)
    assert misses(outcome, FIELD, 2).max() < 1


@pytest.mark.parametrize("off_m", [0.3, None])
@pytest.mark.parametrize(
    ("low", "high", "count", "said"),
    [
        ((0, 0, 0), (6, 5, 3), 7, "at least"),
        ((3, 2, 1), (3, 2, 1), 40, "one place"),
        ((0, 2, 1), (6, 2, 1), 40, "record"),
        ((3, 2.5, 1.3), (3.3, 2.8, 1.5), 40, "record"),
    ],
    ids=["few", "one place", "one line", "one corner"],
)
def test_sounds_that_do_not_settle_it_are_refused(low, high, count, said, off_m):
    positions, rng = room(6)[0], np.random.default_rng(1)
    with pytest.raises(Refusal, match=said):
        find_positions(rough(positions, off_m), heard_from(rng, positions, rng.uniform(low, high, (count, 3))))


def test_sounds_at_one_height_leave_two_layouts():
    positions, rng = room(7)[0], np.random.default_rng(1)
    with pytest.raises(Refusal, match="one plane"):
        find_positions(
            rough(positions, None), heard_from(rng, positions, rng.uniform((0, 0, 1.3), (6, 5, 1.3), (60, 3)))
        )


def test_too_few_sensors_and_clocks_that_differ_are_refused():
    positions, arrivals = room(8, 4)
    with pytest.raises(Refusal, match="5 sensors or more"):
        find_positions(rough(positions), arrivals)
    positions, arrivals = room(8)
    arrivals["time"] += np.random.default_rng(0).normal(0, 0.004, 8)[arrivals["sensor"]]
    with pytest.raises(Refusal):
        find_positions(rough(positions), arrivals)
