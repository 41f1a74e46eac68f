import pytest

from soundranger.flow.arrivals import NO_ARRIVALS, make_arrivals
from soundranger.network.merge import Merger
from soundranger.network.notices import NodeNotices
from soundranger.network.reporter import Reporter
from tests.support.streams import room_array

START = 1.8e9


class Network:
    """Three nodes and a collector, in steps of a tenth of a second."""

    def __init__(self, max_wait_s=2):
        array = room_array()
        self.merger, self.news, self.now = Merger(array, max_wait_s), NodeNotices(array.ids), 0.0
        self.nodes = {name: Reporter(array.ids[k : k + 3], name=name) for name, k in (("a", 0), ("b", 3), ("c", 6))}

    def run(self, seconds, **ahead):
        """The notices of so many seconds. A node whose clock is None ahead is silent."""
        notices = []
        for _ in range(round(10 * seconds)):
            self.now += 0.1
            for name, node in self.nodes.items():
                if (offset := ahead.get(name, 0.0)) is not None:
                    self.merger.take(
                        next(node.reports(NO_ARRIVALS, START + self.now - 0.05 + offset)), self.now, START + self.now
                    )
            self.merger.chunk(self.now, START + self.now)
            notices += self.news.since_last(self.merger.peers(), self.now)
        return [(notice["code"], notice["node"]) for notice in notices]


@pytest.mark.parametrize("max_wait_s", [2, 100])
def test_joining_death_and_return_are_each_told_once_within_five_seconds(max_wait_s):
    network = Network(max_wait_s)
    assert network.run(5) == [("node_joined", name) for name in "abc"]
    assert network.run(5, c=None) == [("node_dead", "c")]
    assert network.run(20, c=None) == []
    assert network.run(5) == [("node_back", "c")]
    assert network.run(20) == []


@pytest.mark.parametrize("ahead", [3.0, 0.1, -1.5, -30.0])
def test_a_wrong_clock_is_told_and_shows_in_the_status(ahead):
    network = Network()
    said = network.run(5, b=ahead)
    assert [one for one in said if one[0] != "node_joined"][-1] == ("node_clock", "b")
    assert {name for code, name in said if code != "node_joined"} == {"b"}
    assert [node["clock_off"] for node in network.merger.nodes()] == [False, True, False]
    assert network.merger.nodes()[1]["delay"] == pytest.approx(0.05 - ahead, abs=1e-3)
    assert network.run(20, b=ahead) == []


def test_a_node_that_falls_behind_is_slow_and_its_clock_is_not_blamed():
    network = Network()
    network.run(5)
    assert [said for k in range(100) for said in network.run(0.1, c=-0.07 * k)] == [("node_slow", "c")]


def test_arrivals_in_reports_that_never_came_are_counted():
    network = Network()
    network.run(1)
    list(network.nodes["a"].reports(make_arrivals([0, 1, 2], START + 0.96), START + 0.97))
    list(network.nodes["a"].reports(make_arrivals([0, 1], START + 0.98), START + 0.99))
    network.run(1)
    assert network.merger.counts["lost"] == network.merger.nodes()[0]["lost"] == 5


def test_two_nodes_on_one_machine_have_different_names():
    one, other = (next(Reporter([name]).reports(NO_ARRIVALS, 0.0)).node for name in ("m1", "m2"))
    assert (one.endswith("/m1"), other.endswith("/m2")) == (True, True)
