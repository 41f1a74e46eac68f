from contextlib import suppress
from itertools import count

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from soundranger import InputError
from soundranger.flow.arrivals import DEAF, ONSET
from soundranger.network.merge import Merger
from soundranger.network.reports import Report, decode, encode
from tests.support.streams import room_array

NODES = {"a": ["m1", "m2", "m3"], "b": ["m4", "m5", "m6"], "c": ["m7", "m8"]}
serial = count(1)


def report(node, watermark, *times):
    sensors = NODES[node]
    return Report(
        1,
        node,
        "run",
        next(serial),
        sensors,
        [True] * len(sensors),
        watermark,
        [(t, 20.0, 0.0, 0, ONSET) for t in times],
    )


def tick(merger, now, **watermarks):
    for node, watermark in watermarks.items():
        merger.take(report(node, watermark), now, now)
    return merger.chunk(now, now)


@pytest.fixture
def merger():
    merger = Merger(room_array(), max_wait_s=2)
    tick(merger, 100, a=100, b=100, c=100)
    return merger


def states(merger):
    return [node["state"] for node in merger.nodes()]


def test_the_watermark_is_the_slowest_nodes(merger):
    assert tick(merger, 101, a=101, b=100.9, c=100.2).watermark == 100.2


def test_a_slow_node_delays_by_no_more_than_the_limit_and_is_taken_back(merger):
    for now in range(101, 120):
        assert tick(merger, now, a=now, b=now, c=100 + (now - 100) / 10).watermark >= now - 2
    assert states(merger) == ["ok", "ok", "slow"]
    merger.take(report("c", 120, 105.0, 119.5), 120, 120)
    arrivals = tick(merger, 120, a=120, b=120).arrivals
    assert arrivals["time"][arrivals["kind"] == ONSET].tolist() == [119.5]
    assert (merger.counts["late"], states(merger)) == (1, ["ok"] * 3)


def test_a_dead_node_is_named_and_its_sensors_stop_counting_as_misses(merger):
    chunk = tick(merger, 103, a=103, b=103)
    assert (chunk.watermark, states(merger)) == (103, ["ok", "ok", "dead"])
    assert chunk.arrivals["sensor"][chunk.arrivals["kind"] == DEAF].tolist() == [6, 7]


def test_a_node_that_returns_with_a_small_steady_lag_is_taken_back(merger):
    tick(merger, 103, a=103, b=103)
    for step in range(1031, 1060):
        tick(merger, step / 10, a=step / 10, b=step / 10, c=step / 10 - 0.5)
    assert (states(merger), merger.watermark) == (["ok"] * 3, 105.4)


def test_when_all_nodes_are_gone_what_is_pending_is_flushed_once(merger):
    assert sum(tick(merger, now).gap for now in range(101, 110)) == 1


def test_a_repeated_report_is_counted_and_dropped(merger):
    twice = report("a", 101, 100.5)
    for _ in range(2):
        merger.take(twice, 101, 101)
    assert (len(merger.chunk(101, 101).arrivals), merger.counts["repeated"]) == (1, 1)


@pytest.mark.parametrize(
    ("bad", "said"),
    [
        (report("a", 9999), "ahead"),
        (report("a", 101, 9999.0), "ahead"),
        (report("a", 100, *[100.5] * 70_000), "a second"),
    ],
    ids=["future watermark", "future arrival", "flood"],
)
def test_a_refused_report_disturbs_nothing(merger, bad, said):
    bad.seq = next(serial)
    with pytest.raises(InputError, match=said):
        merger.take(bad, 101, 101)
    chunk = tick(merger, 101, a=101, b=101, c=101)
    assert (chunk.watermark, len(chunk.arrivals)) == (101, 0)


values = st.recursive(st.none() | st.integers(-5, 2**63) | st.floats() | st.text(max_size=3), st.lists, max_leaves=8)


@given(st.sampled_from(Report.__struct_fields__), values, st.binary(max_size=30))
def test_any_frame_is_taken_or_refused_and_the_stream_goes_on(field, value, noise):
    merger = Merger(room_array(), 2)
    for frame in (noise, msgpack.packb(msgpack.unpackb(encode(report("a", 99, 98.0))) | {field: value})):
        with suppress(InputError):
            merger.take(decode(frame), 100, 100)
    assert tick(merger, 103, a=103, b=103, c=103).watermark == 103


def test_a_node_that_is_refused_for_its_clock_does_not_show_its_last_run():
    merger, last, anew = Merger(room_array(), 2.0), report("a", 10.0), report("a", 3620.0)
    last.last, last.overflows, anew.run = True, 7, "another"
    merger.take(last, 10.0, 10.0)
    with pytest.raises(InputError, match="3600 s ahead"):
        merger.take(anew, 20.0, 20.0)
    node = merger.nodes()[0]
    assert (node["state"], node["overflows"], node["clock_off"], node["delay"]) == ("dead", 0, True, -3600)
    assert "ahead" in node["refused"]
