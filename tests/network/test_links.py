"""What each side says when the link between a node and its collector goes wrong. Real sockets on loopback."""

import logging
import shutil
import signal
import tempfile
import time
from contextlib import closing

import pytest
from numpy.testing import assert_allclose

from soundranger.errors import Failure
from soundranger.flow.arrivals import NO_ARRIVALS
from soundranger.network.collector import Collector
from soundranger.network.keys import ServerKeys, make_keys
from soundranger.network.node import Node
from soundranger.network.reporter import Reporter
from soundranger.publishing.publisher import Publisher
from tests.support.commands import free_endpoint, listening, soundranger, wait_until
from tests.support.streams import notices, room_array


@pytest.fixture
def keys(tmp_path):
    return {name: make_keys(tmp_path / name) for name in ("hub", "allowed/friend", "stranger")}


def talk(collector, node, reporter, until, seconds=5):
    said, chunks = [], collector.chunks()

    def step():
        node.send(next(reporter.reports(NO_ARRIVALS, time.time())))
        node.connected()
        next(chunks)
        said.extend(collector.notices())
        return until(said)

    wait_until(step, seconds)
    return said


def test_a_refused_key_is_told_on_both_sides_once_and_gets_in_when_it_is_allowed(keys, tmp_path, caplog):
    endpoint, reporter, began = free_endpoint(), Reporter(["m1"]), time.monotonic()
    with (
        Collector(room_array(), endpoint, 2, ServerKeys.load(keys["hub"][1], [tmp_path / "allowed"])) as collector,
        closing(Node(endpoint, keys["stranger"][1], keys["hub"][0])) as node,
    ):
        (refusal,) = talk(collector, node, reporter, lambda _: time.monotonic() > began + 3.5, 20)
        assert (refusal["code"], "unknown key" in refusal["text"]) == ("node_refused", True)
        assert caplog.text.count("refuses this node's key") == 1
        shutil.copy(keys["stranger"][0], tmp_path / "allowed")
        talk(collector, node, reporter, lambda said: notices("node_joined", said))


@pytest.mark.parametrize(
    ("hub_has_keys", "server_key", "collector_says", "node_says"),
    [
        (True, "stranger", "wrong server key", "--server-key"),
        (True, None, "keys", "keys"),
        (False, "hub", "keys", "keys"),
    ],
)
def test_keys_that_do_not_fit_are_told(hub_has_keys, server_key, collector_says, node_says, keys, caplog):
    endpoint, own = free_endpoint(), keys["allowed/friend"]
    with (
        Collector(
            room_array(), endpoint, 2, ServerKeys.load(keys["hub"][1], [own[0]]) if hub_has_keys else None
        ) as hub,
        closing(Node(endpoint, *((own[1], keys[server_key][0]) if server_key else ()))) as node,
    ):
        said = talk(hub, node, Reporter(["m1"]), lambda said: said and node_says in caplog.text)
    assert (said[0]["code"], collector_says in said[0]["text"]) == ("node_refused", True)


def test_a_node_whose_reports_are_all_refused_is_named_with_the_reason():
    endpoint = free_endpoint()
    with Collector(room_array(), endpoint, 2) as collector, closing(Node(endpoint)) as node:
        said = talk(collector, node, Reporter(["m99"], name="roof"), lambda s: s and collector.status()["refused"] > 20)
        assert [(one["code"], one["node"], "'m99' is not in" in one["text"]) for one in said] == [
            ("node_refused", "roof", True)
        ]
        assert "'roof'" in collector.status()["refusals"][0]["who"]


def test_a_node_notices_within_five_seconds_that_its_collector_has_vanished_and_is_back(room, start, caplog):
    endpoint = free_endpoint()
    caplog.set_level(logging.INFO)
    hub = start("run", room[0], "--collect", endpoint, "--publish", free_endpoint())
    with closing(Node(endpoint)) as node:
        wait_until(node.connected)
        hub.send_signal(signal.SIGSTOP)
        wait_until(lambda: not node.connected(), 5)
        hub.send_signal(signal.SIGCONT)
        wait_until(node.connected, 20)
    assert (caplog.text.count("is gone"), caplog.text.count("has let this node in")) == (1, 2)


def test_the_files_of_two_nodes_replayed_one_after_the_other_give_their_events(room, scene, start):
    collector, endpoint = free_endpoint(), free_endpoint()
    with listening(endpoint) as listener:
        hub = start("run", room[0], "--collect", collector, "--publish", endpoint, "--max-wait", 0.5)
        assert soundranger("sensor", *room, "--to", collector, "--sensors", "m1,m2,m3,m4").returncode == 0
        assert listener.until(lambda m: m.get("code") == "node_awaited")["sensors"] == ["m5", "m6", "m7", "m8"]
        time.sleep(1)
        assert soundranger("sensor", *room, "--to", collector, "--sensors", "m5,m6,m7,m8").returncode == 0
        assert_allclose([event["position"] for event in listener.events(6)], scene.events[:, 1:], atol=0.01)
    hub.terminate()
    assert hub.communicate(timeout=20)[1].count("has joined") == 2


def test_a_replay_that_comes_after_its_sounds_were_located_is_told_so(room, start):
    collector, endpoint = free_endpoint(), free_endpoint()
    with listening(endpoint) as listener:
        start("run", room[0], "--collect", collector, "--publish", endpoint, "--max-wait", 0.5)
        soundranger("sensor", *room, "--to", collector, "--sensors", "m1,m2,m3,m4,m5,m6")
        listener.events(6)
        soundranger("sensor", *room, "--to", collector, "--sensors", "m7,m8")
        assert listener.until(lambda m: "Start replays together" in m.get("text", ""), 20)["sensors"] == ["m7", "m8"]


def test_a_second_publisher_is_refused_an_ipc_path_until_the_first_has_gone():
    with tempfile.TemporaryDirectory() as folder:
        with closing(Publisher(endpoint := f"ipc://{folder}/events")), pytest.raises(Failure, match="running already"):
            Publisher(endpoint)
        Publisher(endpoint).close()
