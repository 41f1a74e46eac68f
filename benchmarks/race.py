"""The matcher beside PyOcto and the paper's Algorithm 1, in one run.

PyOcto holds NumPy below 2, so it is installed into build/pyocto on first use.
"""

import json
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import locate, peer_python, warm_up
from soundranger.config.loader import build_array
from soundranger.matching.relation import algorithm_1
from soundranger.simulation.arrivals import city, hall
from soundranger.simulation.scoring import score_events
from tests.support.commands import write_array
from tests.support.streams import from_arrivals

HERE = Path(__file__).parent
LONGER = 20  # our scenes are this much longer, since our time includes starting the process


def quality(scene, messages, metres):
    score = score_events(messages, scene.events, metres, 2 * metres / 343)
    owed = scene.heard_by >= build_array(scene.keys).min_to_verify
    found = int(owed[list(score.found)].sum())
    return f"recall {found / owed.sum():.3f}, precision {found / max(found + len(score.ghosts), 1):.3f}"


def files(scene, folder):
    return write_array(folder / "array.toml", scene.keys), scene.write_table(folder / "arrivals.csv")


def against_pyocto(name, make, seconds, metres, folder):
    short, long = make(1, seconds), make(1, LONGER * seconds)
    peer = json.loads(
        subprocess.check_output(
            [peer_python("pyocto", "pyocto==0.2.2"), HERE / "pyocto_peer.py", *files(short, folder)]
        )
    )
    axes = np.eye(build_array(short.keys).dimensions)
    theirs = [{"type": "event", "time": t, "position": place, "covariance": axes} for t, *place in peer["events"]]
    ours = locate(*files(long, folder), repeats=3)
    began = time.perf_counter()
    from_arrivals(build_array(long.keys), long.arrivals)
    running = time.perf_counter() - began
    print(f"{name}: PyOcto {quality(short, theirs, metres)}; soundranger {quality(long, ours.messages, metres)}")
    print(
        f"  {LONGER * peer['seconds'] / ours.seconds:.0f} times PyOcto as a whole process, "
        f"{LONGER * peer['seconds'] / running:.0f} once started"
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
    scene = hall(1, 10, events_per_s=200, false_per_s=100)
    outcome = locate(*files(scene, folder))
    print(
        f"200 events a second: {scene.seconds / outcome.seconds:.2f} times real time, "
        f"{quality(scene, outcome.messages, 0.15)}"
    )


if __name__ == "__main__":
    warm_up()
    from_arrivals(build_array((scene := hall(1, 1)).keys), scene.arrivals)
    with tempfile.TemporaryDirectory() as name:
        against_pyocto("hall", hall, 1, 0.15, Path(name))
        against_pyocto("city", city, 150, 10, Path(name))
        against_algorithm_1()
        scaling(Path(name))
