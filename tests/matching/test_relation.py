import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from soundranger.config.loader import build_array
from soundranger.matching.relation import algorithm_1, relation_matrix, relation_sigmas
from soundranger.simulation.arrivals import hall
from tests.support.commands import of_type
from tests.support.streams import from_arrivals


@given(st.integers(0, 10**6), st.integers(2, 5), st.integers(2, 6))
def test_the_rank_of_d_is_at_most_n_plus_1_for_one_event_only(seed, n, extra):
    rng = np.random.default_rng(seed)
    positions = rng.uniform(-5, 5, (n + extra, n))
    ranges = np.linalg.norm(positions - rng.uniform(-5, 5, n), axis=1) + rng.uniform(-9, 9)
    assert np.linalg.matrix_rank(relation_matrix(positions, ranges), tol=1e-9) <= n + 1
    ranges[0] += 1
    assert np.linalg.matrix_rank(relation_matrix(positions, ranges), tol=1e-9) > n + 1


@pytest.mark.parametrize("size", [5.0, 2000.0])
def test_the_scaled_determinant_is_a_standard_normal_at_any_size(size):
    rng, sigmas = np.random.default_rng(1), []
    for _ in range(600):
        positions = rng.uniform(0, size, (5, 3))
        ranges = np.linalg.norm(positions - rng.uniform(0, size, 3), axis=1) + rng.normal(0, size / 1e4, 5)
        sigmas.append(relation_sigmas(positions, ranges, size / 1e4))
    assert np.mean(np.array(sigmas) < 1.96) == pytest.approx(0.95, abs=0.03)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_search_finds_what_algorithm_1_finds_and_nothing_else(seed):
    scene = hall(seed, seconds=0.5, events_per_s=8, false_per_s=2, sensors=5, heard=1)
    array = build_array(scene.keys)
    lists = [scene.arrivals["time"][scene.arrivals["sensor"] == k].tolist() for k in range(5)]
    plain = algorithm_1(array.positions, lists, array.speed, array.errors.timing_s)
    events = of_type("event", from_arrivals(array, scene.arrivals))
    found = {tuple(a["time"] for a in sorted(e["arrivals"], key=lambda a: a["sensor"])) for e in events}
    true = {choice for choice, s in plain if np.linalg.norm(scene.events[:, 1:] - s.position, axis=1).min() < 0.3}
    assert len(true) == 4
    assert found == true
