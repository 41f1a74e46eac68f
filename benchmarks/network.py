"""One collector with 200 live nodes, on loopback and with keys: its share of a core, and what it finds."""

import json
import subprocess
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from benchmarks.common import processor_seconds, resident_megabytes, warm_up
from soundranger.flow.arrivals import LISTENING, join, make_arrivals
from soundranger.network.keys import make_keys
from soundranger.network.node import Node
from soundranger.network.reporter import REPORT_S, Reporter
from soundranger.simulation.arrivals import city, scatter
from soundranger.simulation.scoring import score_events
from tests.support.commands import COMMAND, free_endpoint, of_type, wait_until, write_array

NODES, SECONDS = 200, 20


def play(scene, nodes, began):
    """Each node reports as often as a real one does."""
    reporters = [Reporter([sensor["id"]]) for sensor in scene.keys["sensors"]]
    since, marks = 0.0, [make_arrivals([0], began, kind=LISTENING)]
    while since < SECONDS + 5:
        time.sleep(max(0.0, began + since + REPORT_S - time.time()))
        until = time.time() - began
        due = scene.arrivals[slice(*np.searchsorted(scene.arrivals["time"], [since, until]))]
        for sensor, (node, reporter) in enumerate(zip(nodes, reporters)):
            times = began + due["time"][due["sensor"] == sensor]
            for report in reporter.reports(join([*marks, make_arrivals([0] * len(times), times)]), began + until):
                node.send(report)
        since, marks = until, []


if __name__ == "__main__":
    warm_up()
    keys = city(1, 1, side=15).keys
    keys["sensors"] = keys["sensors"][:NODES]
    scene, endpoint = scatter(np.random.default_rng(1), keys, SECONDS, 4, 0.2, 0.8), free_endpoint()
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        hub, own, log = make_keys(Path(name, "hub")), make_keys(Path(name, "node")), Path(name, "log")
        flags = [
            "--collect",
            endpoint,
            "--publish",
            free_endpoint(),
            "--key",
            hub[1],
            "--allow",
            own[0],
            "--output",
            log,
        ]
        command = [*COMMAND, "run", write_array(Path(name, "array.toml"), keys), *flags]
        collector = stack.enter_context(subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
        stack.callback(collector.terminate)
        nodes = [stack.enter_context(closing(Node(endpoint, own[1], hub[0]))) for _ in range(NODES)]
        wait_until(lambda: all(node.connected() for node in nodes))
        began, used = time.time(), processor_seconds(collector.pid)
        play(scene, nodes, began)
        share = (processor_seconds(collector.pid) - used) / (time.time() - began)
        megabytes, messages = (
            resident_megabytes(collector.pid),
            [json.loads(line) for line in log.read_text().splitlines()],
        )
    score, status = (
        score_events(messages, scene.events + np.array([began, 0, 0, 0]), 10, 0.06),
        of_type("status", messages)[-1],
    )
    print(f"{NODES} nodes: {share:.2f} of a core in {megabytes:.0f} MB; {status['late']} late, {status['lost']} lost")
    print(f"  {len(score.found)} of {(scene.heard_by >= 4).sum()} sounds found, and {len(score.ghosts)} ghosts")
