"""Scenes of arrival times alone: many events, missed arrivals and false ones."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from soundranger.config.loader import build_array
from soundranger.config.schema import validate
from soundranger.flow.arrivals import Arrivals, join, make_arrivals
from soundranger.numeric import Floats
from soundranger.simulation.scenes import SPEED, array_keys, spread_out


@dataclass(frozen=True, eq=False)
class ArrivalScene:
    keys: dict[str, object]  # of its array file
    arrivals: Arrivals  # by time
    events: Floats  # rows of time, x, y, z
    heard_by: Floats  # how many sensors heard each
    seconds: float

    def write_table(self, path: Path) -> Path:
        rows = (f"m{sensor + 1},{time:.9f}\n" for time, sensor in self.arrivals[["time", "sensor"]].tolist())
        path.write_text("sensor,time\n" + "".join(rows))
        return path


def scatter(
    rng: np.random.Generator,
    keys: dict[str, object],
    seconds: float,
    events_per_s: float,
    false_per_s: float,
    heard: float,
) -> ArrivalScene:
    """Events anywhere in the array's region, which each sensor in range hears with the chance `heard`."""
    array = build_array(keys)
    positions, reach = array.positions, validate(keys).matching.max_range or np.inf
    count = round(events_per_s * seconds)
    places = rng.uniform(array.region[0], array.region[1], (count, 3))
    events = np.column_stack([np.sort(rng.uniform(0, seconds, count)), places])
    parts, heard_by = [], np.zeros(count)
    for sensor, position in enumerate(positions):
        metres = np.linalg.norm(places - position, axis=1)
        hears = (metres <= reach) & (rng.random(count) < heard)
        true = (events[:, 0] + metres / SPEED + rng.normal(0, array.errors.timing_s, count))[hears]
        times = np.concatenate([true, rng.uniform(0, seconds, rng.poisson(false_per_s * seconds))])
        parts.append(make_arrivals(np.full(len(times), sensor), times))
        heard_by += hears
    return ArrivalScene(keys, np.sort(join(parts), order="time"), events, heard_by, seconds)


def hall(
    seed: int, seconds: float, events_per_s: float = 50, false_per_s: float = 25, sensors: int = 8, heard: float = 0.9
) -> ArrivalScene:
    """20 by 15 by 6 metres, with a timing error of 20 microseconds."""
    rng, size = np.random.default_rng(seed), [20.0, 15.0, 6.0]
    positions = spread_out(rng, sensors, np.multiply(size, 0.03), np.multiply(size, 0.97))
    keys = array_keys(positions, region={"min": [0, 0, 0], "max": size}, matching={"timing_sigma": 2e-5})
    return scatter(rng, keys, seconds, events_per_s, false_per_s, heard)


def city(seed: int, seconds: float, side: int = 10) -> ArrivalScene:
    """`side` by `side` sensors about 300 metres apart, which hear 700 metres far with an error of 3 milliseconds."""
    rng, width = np.random.default_rng(seed), 300.0 * side
    cells = np.array([(x, y, 0) for x in range(side) for y in range(side)])
    positions = 300 * (cells + rng.uniform(0.15, 0.85, cells.shape) * (1, 1, 0))
    settings = {
        "region": {"min": [0, 0, 0], "max": [width, width, 0]},
        "matching": {"timing_sigma": 3e-3, "max_range": 700},
    }
    keys = array_keys(positions, preset="outdoor", dimensions=2, **settings)
    return scatter(rng, keys, seconds, side * side / 50, 0.2, 0.8)
