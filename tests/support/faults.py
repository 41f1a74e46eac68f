"""Random layouts with one to four sensors to spare, and a fault of any size in one clock or one position."""

from collections import Counter

import numpy as np
from scipy.stats import chi2

from soundranger.config.loader import build_array
from soundranger.flow.arrivals import join
from soundranger.simulation.scenes import SPEED, array_keys, spread_out
from tests.support.commands import of_type
from tests.support.streams import from_arrivals, heard

# The preset, the dimensions, and the sides of the box that the sensors stand around.
SITES = [("room", 3, (6, 5, 2.6)), ("room", 2, (6, 5, 0)), ("outdoor", 2, (600, 500, 0))]


def sigmas_squared(spot, source):
    miss = (source - spot["position"])[: len(spot["covariance"])]
    return miss @ np.linalg.solve(spot["covariance"], miss)


def faulty_run(seed, count=30):
    """Counts of the sounds, of those placed well or surely and wrongly, and of whom the notices name."""
    rng = np.random.default_rng([seed, 22])
    preset, axes, sides = SITES[rng.integers(len(SITES))]
    spare, kind = rng.integers(1, 5), rng.choice(["none", "clock", "position"], p=[0.1, 0.5, 0.4])
    if axes == 3:
        true = spread_out(rng, axes + 1 + spare, (0, 0, 0), sides)
    else:
        turns = 2 * np.pi * (np.arange(3 + spare) + rng.uniform(-0.3, 0.3, 3 + spare)) / (3 + spare)
        true = sides * (0.5 + rng.uniform(0.35, 0.5, (3 + spare, 1)) * np.c_[np.cos(turns), np.sin(turns), 0 * turns])
    sigma_m = build_array(array_keys(true, preset=preset, dimensions=axes)).errors.timing_s * SPEED
    sensor, stated, way = rng.integers(len(true)), true.copy(), rng.normal(size=3) * (1, 1, axes == 3)
    fault_m = np.exp(rng.uniform(np.log(sigma_m / 2), np.log(sides[0] * (2 if kind == "clock" else 0.5))))
    stated[sensor] += (kind == "position") * fault_m * way / np.linalg.norm(way)
    array = build_array(array_keys(stated, preset=preset, dimensions=axes))
    sources = rng.uniform(0.1, 0.9, (count, 3)) * sides
    times = max(5 * array.crossing_s, 1.0) * np.cumsum(rng.uniform(0.8, 1.4, count))
    arrivals = join([heard(true, source, time, 30) for source, time in zip(sources, times)])
    arrivals["time"] += rng.normal(0, rng.uniform(0.2, 1) * sigma_m / SPEED, len(arrivals))
    arrivals["time"] += (kind == "clock") * (arrivals["sensor"] == sensor) * np.sign(way[0]) * fault_m / SPEED
    messages, counts = from_arrivals(array, arrivals), Counter(runs=1, sounds=count)
    for event in of_type("event", messages):
        source = sources[np.abs(times - event["time"]).argmin()]
        held = min(sigmas_squared(spot, source) for spot in (event, *event["alternatives"])) <= chi2.ppf(0.999, axes)
        counts.update(wrong=not held, placed=held, well=np.linalg.norm(source - event["position"]) < 4 * sigma_m)
    named = {name for one in of_type("notice", messages) if one["code"] == "misfit" for name in one.get("sensors", ())}
    faulty = {f"m{sensor + 1}"} if kind != "none" else set()
    counts.update(healthy_named=bool(named - faulty), faulty_named=bool(named & faulty))
    counts.update(silent=2 * counts["placed"] < count and not of_type("notice", messages))
    return counts, (preset, axes, int(spare), str(kind), round(fault_m / sigma_m, 1))
