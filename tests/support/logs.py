"""Logs of any length, from one located sound."""

import random

from soundranger.config.loader import build_array
from soundranger.publishing.messages import to_json_lines
from tests.support.streams import from_arrivals, heard

SENSORS = [{"id": f"m{k}", "lat": 48.1 + k % 3 / 500, "lon": 11.5 + k // 3 / 200} for k in range(6)]


def messages(count):
    """An array and so many events: event k is at k seconds, and scores 5 + k % 10."""
    array, rng = build_array({"preset": "outdoor", "dimensions": 2, "sensors": SENSORS}), random.Random(1)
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
            "arrivals": arrivals,
        }


def long_log(path, count):
    with path.open("wb") as file:
        file.writelines(to_json_lines([message]) for message in messages(count))
    return path
