import numpy as np
import pytest
from numpy.testing import assert_allclose

from soundranger.config.loader import build_array
from soundranger.flow.arrivals import DEAF, make_arrivals
from soundranger.flow.chunks import Chunk
from soundranger.pipeline.assembly import Pipeline
from soundranger.simulation.arrivals import city, hall
from soundranger.simulation.scoring import score_events
from tests.support.commands import of_type
from tests.support.streams import (
    FIELD,
    ROOM,
    arrival_chunks,
    field_array,
    from_arrivals,
    heard,
    room_array,
    without_stream,
)


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(
    ("make", "metres", "recall"),
    [
        (lambda seed: hall(seed, 30, 10, 5, sensors=5, heard=1), 0.3, 0.96),
        (lambda seed: hall(seed, 8), 0.15, 0.92),
        (lambda seed: city(seed, 200), 10, 0.96),
    ],
    ids=["five sensors", "hall", "city"],
)
def test_overlapping_events_among_false_arrivals_are_found_once_with_honest_regions(make, metres, recall, seed):
    scene = make(seed)
    array = build_array(scene.keys)
    messages = from_arrivals(array, scene.arrivals)
    score = score_events(messages, scene.events, metres, 2 * metres / array.speed)
    used = [(arrival["sensor"], arrival["time"]) for message in messages[1:] for arrival in message["arrivals"]]
    assert len(score.found) >= recall * (scene.heard_by >= array.min_to_solve).sum()
    assert len(score.ghosts) <= 0.02 * len(score.found)
    assert 0.9 <= len(score.covered) / len(score.found) <= 0.99
    assert len(used) == len(set(used))


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_stream_so_dense_that_no_first_event_is_sure_still_gets_going(seed):
    scene = hall(seed, 3, events_per_s=200, false_per_s=100)
    score = score_events(from_arrivals(build_array(scene.keys), scene.arrivals), scene.events, 0.15, 0.001)
    assert len(score.found) > 0.4 * len(scene.events)
    assert len(score.ghosts) < 0.06 * len(score.found)


def test_minutes_of_false_arrivals_give_next_to_no_event():
    scene = hall(4, 200, events_per_s=0)
    assert len(of_type("event", from_arrivals(build_array(scene.keys), scene.arrivals))) <= 1


def test_events_do_not_depend_on_how_the_stream_is_cut():
    scene = hall(5, 2)
    whole, *others = (
        without_stream(from_arrivals(build_array(scene.keys), scene.arrivals, size)) for size in (10**6, 1, 37)
    )
    assert len(whole) > 80
    assert others == [whole, whole]


@pytest.mark.parametrize(
    ("array", "source"), [(room_array(ROOM[:5]), (2, 2, 1)), (field_array(FIELD[:4]), (150, 220, 0))], ids=["3D", "2D"]
)
def test_one_sound_at_the_fewest_sensors_is_an_event(array, source):
    (event,) = of_type("event", from_arrivals(array, heard(array.positions, source, 1.0)))
    assert_allclose(event["position"], source, atol=1e-4)


def test_repeated_rows_and_sounds_reported_twice_give_one_event():
    arrivals = [heard(FIELD, (150, 220, 0), time) for time in (1.0, 1.0, 1.012)]
    assert len(from_arrivals(field_array(), arrivals)[1:]) == 1


def test_nothing_is_matched_across_a_gap():
    array, arrivals = room_array(), np.sort(heard(ROOM, (2, 2, 1), 1.0), order="time")
    chunks = [*arrival_chunks(array, arrivals[:4]), Chunk(2.0, arrivals=arrivals[4:], gap=True)]
    assert of_type("event", Pipeline(array).messages(chunks)) == []


def test_a_clock_that_is_set_back_costs_no_later_event():
    scene = hall(1, 20)
    array, later = build_array(scene.keys), scene.arrivals.copy()
    later["time"] += 3600
    chunks = [*arrival_chunks(array, later[:500]), Chunk(-1.0, gap=True), *arrival_chunks(array, scene.arrivals)]
    after = [event for event in of_type("event", Pipeline(array).messages(chunks)) if event["time"] < 3000]
    assert len(after) >= len(of_type("event", from_arrivals(array, scene.arrivals))) - 10


def test_a_sensor_that_was_not_recording_is_no_miss():
    arrivals = heard(ROOM, (2, 2, 1), 1.0, sensors=range(6))
    stopped = make_arrivals([6, 7], 1.0, kind=DEAF)
    silent, deaf = (
        of_type("event", from_arrivals(room_array(), parts))[0]["score"] for parts in ([arrivals], [arrivals, stopped])
    )
    assert deaf > silent


def test_strong_arrivals_score_higher_than_faint_ones():
    faint, strong = (from_arrivals(room_array(), heard(ROOM, (2, 2, 1), 1.0, snr))[1]["score"] for snr in (6, 40))
    assert strong > faint + 3


def test_in_a_din_weak_arrivals_are_shed_work_is_capped_and_a_loud_event_is_found():
    rng, array, count = np.random.default_rng(1), build_array(hall(1, 1).keys), 24_000
    din = make_arrivals(rng.integers(0, 8, count), rng.triangular(0, 0.5, 1.5, count), rng.uniform(6, 20, count))
    pipeline = Pipeline(array)
    loud = heard(array.positions, (8, 6, 2), 1.0, 45)
    events = of_type("event", pipeline.messages(arrival_chunks(array, [din, loud])))
    assert_allclose([event["position"] for event in events], [(8, 6, 2)], atol=1e-3)
    status = pipeline.status({})
    assert status["shed"] > count / 4
    assert status["cut_short"] > 0
    assert pipeline.solver.counts["seeds"] < 1500 * count
