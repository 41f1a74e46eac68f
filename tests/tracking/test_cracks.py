import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from soundranger.detection.onset_front_end import OnsetFrontEnd
from soundranger.dsp.buffer import AudioBuffer
from soundranger.flow.arrivals import join, make_arrivals
from soundranger.simulation.scenes import SPEED, sound_chunks
from soundranger.simulation.sound import RATE, add_sound, clap, noise
from tests.support.streams import FIELD, field_array, from_arrivals, heard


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


@pytest.mark.parametrize("gap_s", [0.04, 0.07, 0.1])
def test_the_detector_finds_a_blast_soon_after_a_louder_crack(gap_s):
    rng, samples = np.random.default_rng(0), noise(np.random.default_rng(1), 2, 3)
    add_sound(samples, np.linspace(1, -1, 16), [(0, 1.0, 0.9)])
    add_sound(samples, lfilter([0.1], [1, -0.9], clap(rng, 0.004)), [(0, 1.0 + gap_s, 0.3)])
    front_end = OnsetFrontEnd(field_array(FIELD[:3]), AudioBuffer())
    found = join([one.arrivals for chunk in sound_chunks(samples, RATE, 9600) for one in front_end.push(chunk)])
    assert found["time"][found["time"] > 0.5] == pytest.approx([1.0, 1.0 + gap_s], abs=0.002)
