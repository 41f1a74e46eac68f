import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from soundranger.detection.grouping import TimeGrouper
from soundranger.flow.arrivals import make_arrivals

PLACES = np.outer([0, 1, 2, 3, 100, 101, 102], (1.0, 0, 0))


def grouped(arrivals, size=10**6, max_range=np.inf):
    grouper, arrivals, groups = TimeGrouper(PLACES, 1.0, 3, max_range), np.sort(arrivals, order="time"), []
    for first in range(0, len(arrivals), size):
        until = arrivals["time"][first + size] if first + size < len(arrivals) else np.inf
        groups += grouper.push(arrivals[first : first + size], until)[0]
    return [group[["sensor", "time"]].tolist() for group in groups]


def test_a_stray_arrival_does_not_cut_a_sound_in_two():
    arrivals = make_arrivals([3, 0, 1, 2, 3], [0.0, 0.7, 0.9, 1.2, 1.4])
    assert grouped(arrivals) == [[(0, 0.7), (1, 0.9), (2, 1.2), (3, 1.4)]]


def test_of_two_arrivals_at_one_sensor_the_louder_is_taken():
    for snr, first in (([30, 9, 30, 30], 0.0), ([9, 30, 30, 30], 0.1)):
        assert (0, first) in grouped(make_arrivals([0, 0, 1, 2], [0.0, 0.1, 0.05 + first, 0.3], snr))[0]


def test_sounds_at_one_time_far_apart_are_two():
    groups = grouped(make_arrivals([0, 4, 1, 5, 2, 6], np.arange(6) / 10), max_range=10)
    assert [[sensor for sensor, _ in group] for group in groups] == [[0, 1, 2], [4, 5, 6]]


@given(st.integers(0, 10**6), st.integers(1, 20))
def test_groups_do_not_depend_on_how_the_stream_is_cut(seed, size):
    rng = np.random.default_rng(seed)
    arrivals = make_arrivals(rng.integers(7, size=90), rng.uniform(0, 25, 90), rng.uniform(10, 30, 90))
    assert grouped(arrivals, size, 50) == grouped(arrivals, max_range=50) != []
