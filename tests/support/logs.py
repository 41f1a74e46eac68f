"""Logs of any length, from one located sound."""

import random

import numpy as np

from soundranger.config.loader import build_array
from soundranger.flow.arrivals import join
from soundranger.messages.schema import to_json_lines
from tests.support.streams import from_arrivals, heard

SENSORS = [{"id": f"m{k}", "lat": 48.1 + k % 3 / 500, "lon": 11.5 + k // 3 / 200} for k in range(6)]


def town_array():
    return build_array({"preset": "outdoor", "dimensions": 2, "medium": {"speed": 343}, "sensors": SENSORS})


def messages(count):
    """An array and so many events: event k is at k seconds, and scores 5 + k % 10."""
    array, rng = town_array(), random.Random(1)
    described, event = from_arrivals(array, heard(array.positions, (150, 200, 0), 0.0, 30))
    yield described
    for k in range(1, count + 1):
        arrivals = [one | {"time": one["time"] + k} for one in event["arrivals"]]
        position = [rng.gauss(150, 80), rng.gauss(200, 80), 0.0]
        yield event | {
            "id": k,
            "seq": k,
            "time": float(k),
            "score": 5 + k % 10,
            "position": position,
            **dict(zip(("lat", "lon"), array.projection.to_degrees(*position[:2]))),
            "arrivals": arrivals,
        }


def write_log(path, messages):
    with path.open("wb") as file:
        file.writelines(to_json_lines([message]) for message in messages)
    return path


def long_log(path, count):
    return write_log(path, messages(count))


def town(shots, seed=1):
    """The messages for shots, each a time, an x and a y, through the real pipeline."""
    array, rng = town_array(), np.random.default_rng(seed)
    arrivals = join([heard(array.positions, (x, y, 0), time, 30) for time, x, y in shots])
    arrivals["time"] += rng.normal(0, 1e-3, len(arrivals))
    return from_arrivals(array, arrivals)
