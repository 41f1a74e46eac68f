import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from soundranger.flow.arrivals import make_arrivals
from tests.support.commands import of_type
from tests.support.streams import FIELD, ROOM, field_array, from_arrivals, heard, room_array, sounds

ARRAYS = {"room": room_array(), "five": room_array(ROOM[:5]), "field": field_array(), "four": field_array(FIELD[:4])}


def spell(kind, array, rng, count):
    sensors = len(array.ids)
    if kind == "wrong clocks":
        late = dict(enumerate(rng.uniform(-0.2, 0.2, sensors) * array.crossing_s))
        return sounds(array, rng, count, late=late)[0]
    arrivals = sounds(array, rng, count, sigma=array.errors.timing_s / 100 if kind == "exact times" else None)[0]
    if kind == "dead sensors":
        return arrivals[np.isin(arrivals["sensor"], rng.permutation(sensors)[: rng.integers(1, sensors)])]
    if kind == "noise":
        seconds = np.ptp(arrivals["time"])
        many = min(int(seconds / array.crossing_s * sensors), 5000)
        return make_arrivals(rng.integers(sensors, size=many), rng.uniform(0, seconds, many), rng.uniform(10, 45, many))
    return arrivals


@settings(max_examples=40)
@given(
    st.sampled_from(sorted(ARRAYS)),
    st.lists(st.sampled_from(["dead sensors", "wrong clocks", "noise", "exact times"]), min_size=1, max_size=3),
    st.integers(10, 150),
    st.integers(0, 10**6),
)
def test_after_any_spell_detection_returns_to_what_a_fresh_start_gives(name, kinds, count, seed):
    array, rng, parts, start = ARRAYS[name], np.random.default_rng(seed), [], 0.0
    for kind in kinds:
        parts.append(part := spell(kind, array, rng, count))
        part["time"] += start
        start = part["time"].max() + 3 * array.crossing_s
    after, _ = sounds(array, rng, 80, start=start)
    settled = after["time"][40 * len(array.ids) :].min() - array.crossing_s
    fresh, troubled = (
        sum(event["time"] > settled for event in of_type("event", from_arrivals(array, stream)))
        for stream in ([after], [*parts, after])
    )
    assert fresh >= 38
    assert troubled >= fresh - 2


@pytest.mark.parametrize("seed", range(3))
def test_sensors_that_stay_dead_cost_only_the_first_few_sounds(seed):
    arrivals, _ = sounds(array := field_array(), seed, 100)
    number = np.arange(len(arrivals)) // 6
    alive = np.where(number < 30, 6, np.where(number < 60, 3, 4))
    events = of_type("event", from_arrivals(array, arrivals[arrivals["sensor"] < alive]))
    assert len(events) >= 70 - 5


def test_a_sensor_that_heard_it_at_a_wrong_time_counts_more_than_a_silent_one():
    arrivals = heard(ROOM, (2, 2, 1), 1.0, 40)
    astray = arrivals.copy()
    astray["time"][7] += 0.003
    silent, wrong = (from_arrivals(room_array(), one)[1]["score"] for one in (arrivals[:7], astray))
    assert wrong < silent - 2


@pytest.mark.parametrize("array", ARRAYS.values(), ids=ARRAYS)
def test_loud_onsets_at_all_sensors_at_once_are_no_events_unless_they_fit(array):
    rng, sensors, count = np.random.default_rng(1), len(array.ids), 300
    times = 12 * array.crossing_s * np.arange(count)[:, None] + rng.uniform(0, array.crossing_s / 2, (count, sensors))
    commotions = make_arrivals(np.tile(range(sensors), count), times.ravel(), 35)
    assert len(of_type("event", from_arrivals(array, commotions))) <= 2
