"""Real nodes and a real collector on loopback."""

import signal
import time
from contextlib import closing

import pytest
import soundfile
import zmq
from numpy.testing import assert_allclose

import soundranger
from soundranger import InputError, limits
from soundranger.flow.arrivals import ONSET, make_arrivals
from soundranger.network.collector import Collector
from soundranger.network.keys import ServerKeys, make_keys
from soundranger.network.node import Node
from soundranger.network.reporter import Reporter
from soundranger.publishing.publisher import Publisher
from soundranger.publishing.subscriber import Subscriber
from soundranger.simulation.scenes import claps_in_a_room
from soundranger.simulation.sound import RATE
from tests.support.commands import free_endpoint, listening, of_type, wait_until
from tests.support.commands import soundranger as command
from tests.support.streams import from_sound, room_array

PARTS = ("m1,m2,m3", "m4,m5,m6", "m7,m8")


def states(status):
    return {node["sensors"][0]: node["state"] for node in status["nodes"]}


def test_three_nodes_give_the_events_of_one_process_in_any_start_order(room, start, tmp_path):
    collector, endpoint = free_endpoint(), free_endpoint()
    assert command("keys", "hub", "allowed/node", cwd=tmp_path).returncode == 0
    keys = ("--key", "allowed/node.key_secret", "--server-key", "hub.key")
    with listening(endpoint) as listener:
        nodes = [
            start("sensor", *room, "--to", collector, "--sensors", part, *keys, cwd=tmp_path) for part in PARTS[:2]
        ]
        start(
            "run",
            room[0],
            "--collect",
            collector,
            "--publish",
            endpoint,
            "--max-wait",
            100,
            "--key",
            "hub.key_secret",
            "--allow",
            "allowed",
            cwd=tmp_path,
        )
        listener.status()
        nodes.append(start("sensor", *room, "--to", collector, "--sensors", PARTS[2], *keys, cwd=tmp_path))
        events = listener.events(6, 90)
    alone = of_type("event", soundranger.locate(*room))
    # One process also refines the times by cross-correlation.
    assert_allclose(
        [[e["time"], *e["position"]] for e in events], [[e["time"], *e["position"]] for e in alone], atol=0.005
    )
    assert [node.wait(30) for node in nodes] == [0, 0, 0]


def test_events_go_on_through_a_delayed_node_a_killed_one_and_a_restarted_collector(room, start, tmp_path):
    scene, collector, endpoint = claps_in_a_room(3, claps=150, order=1), free_endpoint(), free_endpoint()
    soundfile.write(room[1], scene.samples, RATE)
    from_sound(scene.array, scene.samples[:RATE])  # compiles, so that the nodes start together
    nodes = [start("sensor", *room, "--to", collector, "--sensors", part, "--realtime") for part in PARTS]
    run = ("run", room[0], "--collect", collector, "--publish", endpoint, "--max-wait", 3)

    def next_events(count=2):
        before = len(of_type("event", listener.messages))
        return listener.events(before + count)[before:]

    with listening(endpoint) as listener:
        hub = start(*run)
        listener.until(lambda message: len(message.get("arrivals", ())) == 8)
        nodes[2].send_signal(signal.SIGSTOP)
        listener.status(lambda status: states(status)["m7"] == "dead", 20)
        assert len(next_events(4)[-1]["arrivals"]) == 6
        nodes[2].send_signal(signal.SIGCONT)
        listener.status(lambda status: states(status)["m7"] == "ok" and status["late"] > 0, 20)
        listener.until(lambda message: len(message.get("arrivals", ())) == 8, 20)
        nodes[2].kill()
        hub.kill()
        start(*run)
        first_stream = listener.messages[0]["stream"]
        assert states(listener.status(lambda s: s["stream"] != first_stream and len(s["nodes"]) == 3))["m7"] == "dead"
        assert len(next_events()[-1]["arrivals"]) == 6
    events = of_type("event", listener.messages)
    nearest = [abs(scene.events[:, 0] - event["time"]).argmin() for event in events]
    assert len(set(nearest)) == len(nearest)
    assert_allclose([event["position"] for event in events], scene.events[nearest, 1:], atol=0.05)


def onsets_from(collector, node):
    node.send(next(Reporter(["m1"]).reports(make_arrivals([0], now := time.time()), now)))
    chunks = collector.chunks()
    return wait_until(lambda: [t for t, *_, kind in next(chunks).arrivals.tolist() if kind == ONSET], 20) == [now]


def test_malformed_and_oversized_frames_disturb_no_other_node():
    endpoint = free_endpoint()
    with Collector(room_array(), endpoint, 2) as collector, zmq.Context() as context, context.socket(zmq.PUSH) as rogue:
        rogue.linger = 0
        rogue.connect(endpoint)
        for frame in (b"", b"\xc1 nonsense", bytes(limits.FRAME_BYTES + 1)):
            rogue.send(frame)
        chunks = collector.chunks()
        wait_until(lambda: next(chunks) and collector.status()["refused"] == 2, 20)
        with closing(Node(endpoint)) as node:
            assert onsets_from(collector, node)


def test_only_allowed_keys_get_in(tmp_path):
    hub, friend, stranger = (make_keys(tmp_path / name) for name in ("hub", "friend", "stranger"))
    endpoint = free_endpoint()
    with Collector(room_array(), endpoint, 2, ServerKeys.load(hub[1], [friend[0]])) as collector:
        with closing(Node(endpoint, stranger[1], hub[0])) as unknown, closing(Node(endpoint)) as bare:
            wait_until(lambda: collector.status()["refused"] and not unknown.connected(), 20)
            assert not unknown.connected()
            assert not bare.connected(0.3)
        with closing(Node(endpoint, friend[1], hub[0])) as node:
            assert onsets_from(collector, node)
    assert hub[1].stat().st_mode & 0o077 == 0
    with pytest.raises(InputError, match="exists"):
        make_keys(tmp_path / "hub")


def test_the_publisher_can_demand_keys_too(tmp_path):
    hub, friend, stranger = (make_keys(tmp_path / name) for name in ("hub", "friend", "stranger"))
    endpoint, message = free_endpoint(), {"v": 1, "type": "notice", "stream": "s", "seq": 1, "text": "hello"}
    with (
        closing(Publisher(endpoint, ServerKeys.load(hub[1], [friend[0]]))) as publisher,
        closing(Subscriber(endpoint, stranger[1], hub[0])) as unknown,
    ):
        messages = soundranger.subscribe(endpoint, key=friend[1], server_key=hub[0])
        assert publisher.has_newcomer(20)
        publisher.send(message)
        assert (next(messages), unknown.receive()) == (message, None)
        messages.close()


@pytest.mark.parametrize("endpoint", ["tcp://*:5557", "0.0.0.0:5557", "tcp://eth0:5557"])
def test_off_loopback_the_collector_refuses_to_start_without_keys(endpoint):
    with pytest.raises(InputError, match="--no-authentication"):
        Collector(room_array(), endpoint, 2)
