"""Arrivals for calibrations, and the array files that they start from."""

import numpy as np

from soundranger.config.loader import build_array
from soundranger.flow.arrivals import join
from soundranger.simulation.room import ATTIC
from soundranger.simulation.scenes import SPEED, array_keys, spread_out
from soundranger.simulation.sound import add_sound, clap, noise
from tests.support.streams import heard


def heard_from(rng, positions, sources, sigma=1e-5, wild=0.0, apart_s=1.0):
    times = 5 + apart_s * np.cumsum(rng.uniform(0.7, 1.3, len(sources)))
    arrivals = join([heard(positions, source, time, 35) for source, time in zip(sources, times)])
    count = len(arrivals)
    arrivals["time"] += rng.normal(0, sigma, count) + (rng.random(count) < wild) * rng.uniform(5e-4, 5e-3, count)
    return arrivals


def room(seed, microphones=8, count=50, **options):
    """The true positions, and the arrivals of sounds from all over the room."""
    rng = np.random.default_rng(seed)
    positions = spread_out(rng, microphones, (0.3, 0.3, 0.2), (6, 5, 2.6))
    return positions, heard_from(rng, positions, rng.uniform((0, 0, 0), (6.3, 5.3, 2.8), (count, 3)), **options)


def rough(positions, off_m=0.3, fixed=(), **settings):
    """An `off_m` of None leaves out the positions of all but the `fixed`."""
    steps = np.random.default_rng(0).normal(0, (off_m or 0) / 2, positions.shape) * (np.ptp(positions, axis=0) > 0)
    keys = array_keys(positions + steps, **settings)
    for k, sensor in enumerate(keys["sensors"]):
        if k in fixed:
            sensor |= {"position": positions[k].tolist(), "fixed": True}
        elif off_m is None:
            del sensor["position"]
    return build_array(keys, whole=False, unplaced=True)


def field(seed, sensors=7, count=40, offset_s=2.0, drift=3e-5, sigma=5e-4, apart_s=15.0):
    """The true positions, offsets at time 0 and drifts, and the arrivals by those clocks."""
    rng, turns = np.random.default_rng(seed), 2 * np.pi * np.arange(sensors) / sensors
    positions = rng.uniform(120, 200, (sensors, 1)) * np.c_[np.cos(turns), np.sin(turns), 0 * turns]
    offsets, drifts = rng.uniform(-1, 1, (2, sensors)) * [[offset_s], [drift]] * (np.arange(sensors) > 0)
    arrivals = heard_from(rng, positions, rng.uniform(-200, 200, (count, 3)) * (1, 1, 0), sigma, apart_s=apart_s)
    arrivals["time"] += offsets[arrivals["sensor"]] + drifts[arrivals["sensor"]] * arrivals["time"]
    return positions, offsets, drifts, arrivals


def write_arrivals(path, arrivals):
    path.write_text("sensor,time\n" + "".join(f"m{k + 1},{t:.8f}\n" for t, k in arrivals[["time", "sensor"]].tolist()))
    return path


def claps_for_a_calibration(positions):
    """In the attic: three near each microphone, and a dozen between them."""
    rng, inward = np.random.default_rng(1), positions.mean(axis=0) - positions
    claps = noise(rng, 19, 8)
    near = np.tile(positions + 0.15 * inward, (3, 1)) + rng.normal(0, 0.1, (24, 3))
    for k, source in enumerate(rng.permutation([*near, *rng.uniform((1.8, 1.6, 0.6), (4.8, 4.4, 2.2), (12, 3))])):
        paths = ATTIC.paths(source, positions, 1)
        add_sound(claps, clap(rng), ((j, 0.5 + k / 2 + metres / SPEED, 0.1 * gain) for j, metres, gain in paths))
    return claps
