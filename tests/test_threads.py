"""A second core changes no result, and is left alone where a worker has it."""

import os
import threading

import pytest

from soundranger import threads
from soundranger.config.loader import build_array
from soundranger.simulation.arrivals import hall
from soundranger.simulation.scenes import claps_in_a_room
from soundranger.threads import WORTH_SHARING, made_ahead, on_one_core, side_by_side
from tests.support.commands import of_type
from tests.support.streams import from_arrivals, from_sound, without_stream


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)


@pytest.mark.parametrize("late_s", [0.0, 0.004])
def test_messages_are_the_same_without_the_matchers_thread_also_where_the_array_is_amended(late_s):
    scene = hall(3, 12, events_per_s=20, false_per_s=5)
    scene.arrivals["time"][scene.arrivals["sensor"] == 2] += late_s
    threaded = from_arrivals(build_array(scene.keys), scene.arrivals)
    with on_one_core():
        assert without_stream(threaded) == without_stream(from_arrivals(build_array(scene.keys), scene.arrivals))
    assert len(of_type("event", threaded)) > 200 and bool(of_type("notice", threaded)) == bool(late_s)


def test_messages_are_the_same_whether_the_detectors_bands_share_a_core_or_not():
    scene = claps_in_a_room(5)
    threaded = from_sound(scene.array, scene.samples, frames=WORTH_SHARING // 4)
    with on_one_core():
        alone = from_sound(scene.array, scene.samples, frames=WORTH_SHARING // 4)
    assert without_stream(threaded) == without_stream(alone)
    assert len(of_type("event", threaded)) == len(scene.events)


def test_a_thread_is_taken_only_for_long_work_and_where_a_core_is_free(monkeypatch):
    def threads_used(samples):
        return len(set(side_by_side(threading.get_ident, threading.get_ident, samples)))

    with on_one_core():
        assert threads_used(WORTH_SHARING) == 1
    assert (threads_used(WORTH_SHARING), threads_used(WORTH_SHARING - 1)) == (2, 1)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {3})
    assert not threads.has_a_second_core() and threads_used(WORTH_SHARING) == 1


def test_items_that_are_made_ahead_come_in_order_and_then_their_error():
    def items():
        yield from range(5)
        raise OSError("damaged")

    taken = []
    with pytest.raises(OSError, match="damaged"):
        taken.extend(made_ahead(items()))
    assert taken == [0, 1, 2, 3, 4]
