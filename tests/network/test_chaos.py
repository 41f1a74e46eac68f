"""A collector and eight nodes with keys on loopback, which are killed, stopped and restarted in a seeded order."""

import signal
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np

from soundranger.network.keys import make_keys
from soundranger.simulation.scenes import SPEED, array_keys
from tests.support.commands import free_endpoint, listening, of_type, write_array
from tests.support.streams import notices

SENSORS = np.array(
    [[150 * np.cos(a) * (1 + k % 2 / 3), 120 * np.sin(a), 0] for k, a in enumerate(np.arange(8) * 0.785)]
)
SECONDS, EVERY_S, BLOWS = 26, 0.9, 6


def test_every_sound_that_enough_living_nodes_heard_is_published_once_and_every_loss_is_counted(start, tmp_path):
    rng, collector, endpoint = np.random.default_rng(1), free_endpoint(), free_endpoint()
    keys = array_keys(SENSORS, preset="outdoor", dimensions=2, matching={"timing_sigma": 1e-4})
    hub_keys, names = make_keys(tmp_path / "hub"), [sensor["id"] for sensor in keys["sensors"]]
    secrets = [make_keys(tmp_path / "allowed" / name)[1] for name in names]

    def node(k):
        with (tmp_path / f"{k}.sent").open("a") as sent:
            arguments = (names[k], tmp_path / f"{k}.times", collector, secrets[k], hub_keys[0])
            command = [sys.executable, "-m", "tests.support.scripted_node"]
            return start(*arguments, command=command, stdout=sent, cwd=Path(__file__).parents[2])

    for k in range(8):
        (tmp_path / f"{k}.times").touch()
    with listening(endpoint) as listener:
        flags = ("--collect", collector, "--publish", endpoint, "--key", hub_keys[1], "--allow", tmp_path / "allowed")
        hub, nodes = start("run", write_array(tmp_path / "array.toml", keys), *flags), [node(k) for k in range(8)]
        listener.status(lambda status: [one["state"] for one in status["nodes"]] == ["ok"] * 8)
        began, count = time.time() + 1, int(SECONDS / EVERY_S)
        sources = rng.uniform((-60, -60, 0), (60, 60, 0), (count, 3))
        emitted = began + EVERY_S * (np.arange(count) + rng.uniform(0, 0.3, count))
        times = emitted[:, None] + np.linalg.norm(sources[:, None] - SENSORS, axis=2) / SPEED
        times += rng.normal(0, 1e-4, times.shape)
        for k in range(8):
            (tmp_path / "new").write_text(" ".join(map(repr, times[:, k].tolist())))
            (tmp_path / "new").replace(tmp_path / f"{k}.times")
        down, victims = np.zeros(times.shape, bool), rng.permutation(8)[:BLOWS]
        for blow, k in enumerate(victims):
            struck, killed = time.time(), blow % 2 == 0
            nodes[k].send_signal(signal.SIGKILL if killed else signal.SIGSTOP)
            listener.until(lambda m, k=k: m.get("code") == "node_dead" and m["sensors"] == [names[k]], 20)
            time.sleep(rng.uniform(0.8, 1.5))
            if killed:
                nodes[k] = node(k)
            else:
                nodes[k].send_signal(signal.SIGCONT)
            down[:, k] = (times[:, k] > struck - 0.1) & (times[:, k] < time.time() + 5)
        time.sleep(max(0, times.max() - time.time()) + 4)
        ended = time.time()
        status = listener.status(lambda s: s["time"] > ended and all(one["state"] == "ok" for one in s["nodes"]), 30)
        listener.status(lambda s: s["time"] > status["time"] + 0.7)
    hub.terminate()
    said = hub.communicate(timeout=20)[1]

    events = of_type("event", listener.messages)
    nearest = [int(abs(emitted - event["time"]).argmin()) for event in events]
    assert max(Counter(nearest).values()) == 1
    assert set(nearest) >= set(np.flatnonzero((~down).sum(axis=1) >= 5).tolist()) >= set(range(5))
    assert np.linalg.norm([event["position"] for event in events] - sources[nearest], axis=1).max() < 0.5

    taken = {sensor["id"]: sensor["arrivals"] for sensor in status["sensors"]}
    for one in status["nodes"]:
        k = names.index(one["sensors"][0])
        sent = len((tmp_path / f"{k}.sent").read_text().split())
        assert abs(taken[names[k]] + one["late"] + one["lost"] - sent) <= (k in victims[::2])  # one may die in hand
    assert status["late"] > 0
    for code, line in (("node_dead", "is dead"), ("node_back", "is well again")):
        assert {names[k] for k in victims} <= {notice["sensors"][0] for notice in notices(code, listener.messages)}
        assert said.count(line) >= BLOWS
