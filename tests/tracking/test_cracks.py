import numpy as np
import pytest
from numpy.testing import assert_allclose

from soundranger.flow.arrivals import make_arrivals
from soundranger.simulation.scenes import SPEED
from tests.support.streams import field_array, from_arrivals, heard


def crack(positions, muzzle, aim, mach, time):
    """By brute force: the earliest sound from any point of the bullet's path."""
    flown = np.arange(0.0, 1500, 0.05)
    times = flown / mach + np.linalg.norm(positions[:, None] - muzzle - flown[:, None] * aim, axis=2)
    reached = np.flatnonzero(times.argmin(axis=1) > 0)
    return make_arrivals(reached, time + times.min(axis=1)[reached] / SPEED, 42)


@pytest.mark.parametrize("seed", range(12))
def test_a_rifle_fired_across_the_array_is_one_event_at_its_muzzle(seed):
    rng = np.random.default_rng(seed)
    positions, angle = rng.uniform((-300, -300, 0), (300, 300, 0), (14, 3)), rng.uniform(0, 2 * np.pi)
    aim = np.array([np.sin(angle), np.cos(angle), 0])
    muzzle = -rng.uniform(100, 350) * aim
    arrivals = [heard(positions, muzzle, 5.0, 30), crack(positions, muzzle, aim, rng.uniform(1.4, 2.8), 5.0)]
    for part in arrivals:
        part["time"] += rng.normal(0, 5e-4, len(part))
    (event,) = from_arrivals(field_array(positions), arrivals)[1:]
    assert event["type"] == "event"
    assert_allclose(event["position"], muzzle, atol=2)
