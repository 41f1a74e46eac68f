"""A day of eight-channel sound pushed into a `Stream`, on a Unix clock: memory, and drift in time and place.

python -m benchmarks.soak [HOURS]
"""

import sys
import time

import numpy as np

from benchmarks.common import resident_megabytes
from soundranger import Stream
from soundranger.simulation.scenes import claps_in_a_room
from soundranger.simulation.sound import RATE

ORIGIN = 1.8e9

if __name__ == "__main__":
    hours = float(sys.argv[1]) if len(sys.argv) > 1 else 24
    scene = claps_in_a_room(1, claps=19)
    stream, loop_s = Stream(scene.array, RATE), len(scene.samples) / RATE
    offset, began = 0, time.perf_counter()
    for part in range(1, 9):
        errors, owed = [], 0
        while offset < part / 8 * hours * 3600 * RATE:
            owed += len(scene.events)
            for samples in np.split(scene.samples, 20):
                messages = stream.push(samples, ORIGIN + offset / RATE)
                offset += len(samples)
                for event in (m for m in messages if m["type"] == "event"):
                    within = (event["time"] - ORIGIN) % loop_s
                    truth = scene.events[np.abs(scene.events[:, 0] - within).argmin()]
                    errors.append((1e6 * (within - truth[0]), 1e3 * np.linalg.norm(event["position"] - truth[1:])))
        microseconds, millimetres = np.median(errors, axis=0)
        print(
            f"{offset / RATE / 3600:4.1f} h: {len(errors)} events of {owed}, off by {microseconds:+.1f} µs and "
            f"{millimetres:.2f} mm, {resident_megabytes():.0f} MB, "
            f"{offset / RATE / (time.perf_counter() - began):.0f} times real time",
            flush=True,
        )
