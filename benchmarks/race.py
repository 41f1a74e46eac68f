"""The matcher beside PyOcto and the paper's Algorithm 1, in one run.

PyOcto holds NumPy below 2, so it is installed into build/pyocto on first use.
"""

import json
import subprocess
import tempfile
import time
from pathlib import Path
from timeit import repeat

import numpy as np

from benchmarks.common import locate, peer_python, quality, warm_up
from soundranger.config.loader import build_array
from soundranger.matching.relation import algorithm_1
from soundranger.simulation.arrivals import city, hall
from tests.support.commands import write_array
from tests.support.streams import from_arrivals

HERE = Path(__file__).parent


def files(scene, folder):
    return write_array(folder / "array.toml", scene.keys), scene.write_table(folder / "arrivals.csv")


def against_pyocto(name, scene, metres, folder):
    """Both get the same scene, are timed without their start, and owe the events that enough sensors heard.

    PyOcto runs once with as few picks for an event as soundranger needs, and once with six.
    """
    array, python = build_array(scene.keys), peer_python("pyocto", "pyocto==0.2.2")
    ours, seconds = (
        from_arrivals(array, scene.arrivals),
        min(repeat(lambda: from_arrivals(array, scene.arrivals), number=1)),
    )
    for picks in (array.min_to_verify, 6):
        peer = json.loads(subprocess.check_output([python, HERE / "pyocto_peer.py", *files(scene, folder), str(picks)]))
        axes = np.eye(array.dimensions)
        theirs = [{"type": "event", "time": t, "position": place, "covariance": axes} for t, *place in peer["events"]]
        print(
            f"{name}, {picks} picks: PyOcto {quality(scene, theirs, metres, picks)}; "
            f"soundranger {quality(scene, ours, metres, picks)}, {peer['seconds'] / seconds:.0f} times as fast",
            flush=True,
        )


def against_algorithm_1():
    """Five sensors. Algorithm 1 gets windows of two crossings that overlap by one, so that it misses nothing."""
    scene = hall(1, 20, events_per_s=10, false_per_s=5, sensors=5, heard=1)
    array, times, sensors = build_array(scene.keys), scene.arrivals["time"], scene.arrivals["sensor"]
    began = time.perf_counter()
    for start in np.arange(0, scene.seconds, array.crossing_s):
        inside = (times >= start) & (times < start + 2 * array.crossing_s)
        algorithm_1(
            array.positions, [times[inside & (sensors == k)] for k in range(5)], array.speed, array.errors.timing_s
        )
    middle = time.perf_counter()
    from_arrivals(array, scene.arrivals)
    print(f"five sensors: {(middle - began) / (time.perf_counter() - middle):.0f} times Algorithm 1 in NumPy")


def scaling(folder):
    costs = []
    for side, seconds in ((10, 3000), (32, 300)):
        scene = city(1, seconds, side)
        outcome = locate(*files(scene, folder), repeats=3)
        began = time.perf_counter()
        from_arrivals(build_array(scene.keys), scene.arrivals)
        costs.append((time.perf_counter() - began) / len(scene.arrivals))
    print(
        f"1,024 sensors: {seconds / outcome.seconds:.0f} times real time in {outcome.megabytes:.0f} MB, "
        f"{quality(scene, outcome.messages, 10)}"
    )
    print(f"  an arrival costs {costs[1] / costs[0]:.2f} times what it does with 100 sensors")


if __name__ == "__main__":
    warm_up()
    from_arrivals(build_array((scene := hall(1, 1)).keys), scene.arrivals)
    with tempfile.TemporaryDirectory() as name:
        against_pyocto("hall", hall(1, 4), 0.15, Path(name))
        against_pyocto("city", city(1, 300), 10, Path(name))
        against_algorithm_1()
        scaling(Path(name))
