import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from soundranger.config.loader import build_array
from soundranger.flow.arrivals import join, make_arrivals
from soundranger.localization.still_air import StillAir
from soundranger.matching.clutter import StatedClutter
from soundranger.matching.matcher import Matcher
from soundranger.matching.relation import algorithm_1, relation_matrix, relation_sigmas
from soundranger.simulation.arrivals import hall
from soundranger.simulation.scenes import SPEED, array_keys, spread_out
from soundranger.thresholds import GATE
from tests.support.commands import of_type
from tests.support.streams import from_arrivals

SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], float)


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


def searched(rng, dimensions):
    """n + 2 sensors of any size; the search on some arrivals, where clutter is too rare to weigh; and the error."""
    size, sigma = (size := 10 ** rng.uniform(0, 3)), size * 10 ** rng.uniform(-5, -3.5)
    positions = spread_out(rng, 5, (0, 0, 0), (size, size, size)) if dimensions == 3 else size * SQUARE
    positions = positions + rng.normal(0, size / 20, positions.shape) * (1, 1, dimensions == 3)
    region = {"min": [-size] * 3, "max": [2 * size] * 3}
    matching = {"timing_sigma": sigma / SPEED, "max_range": 9 * size}
    array = build_array(array_keys(positions, dimensions=dimensions, region=region, matching=matching))
    count, clutter = len(positions), StatedClutter(len(positions))
    matcher = Matcher(array, StillAir(array), clutter.table)

    def search(lists):
        clutter.state(1 / size, np.full(count, 0.9), np.full(count, 1e-3 / size))
        arrivals = join([make_arrivals(np.full(len(times), k), times) for k, times in enumerate(lists)])
        matches = matcher.match_alone(np.sort(arrivals, order="time"), np.arange(count))
        return {tuple(np.sort(match.arrivals, order="sensor")["time"].tolist()) for match in matches}

    def sound(time):
        source = rng.uniform(0.1, 0.9, 3) * size * (1, 1, dimensions == 3)
        return time + (np.linalg.norm(positions - source, axis=1) + rng.normal(0, sigma, count)) / SPEED

    return positions[:, :dimensions], size, sigma, search, sound


@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_searchs_gate_is_the_scaled_determinant(dimensions):
    accepted, refused = [], []
    for seed in range(200):
        rng = np.random.default_rng([dimensions, seed])
        positions, _, sigma, search, sound = searched(rng, dimensions)
        for _ in range(8):
            times = sound(0.0) + rng.normal(0, 4 * sigma / SPEED, len(positions))
            sigmas = relation_sigmas(positions, times * SPEED, sigma)
            (accepted if search(times[:, None]) else refused).append(sigmas)
    assert min(len(accepted), len(refused)) > 400
    # Huber's loss makes the search a tenth stricter. The rare others lie where the determinant's gradient vanishes.
    assert np.mean(np.array(accepted) < GATE) > 0.995
    assert np.mean(np.array(refused) > 0.9 * GATE) > 0.99


@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_search_accepts_what_algorithm_1_accepts(dimensions):
    """But for one thing: the search gives an arrival to one sound only, so it has no rival of a choice it took."""
    compared = 0
    for seed in range(150):
        rng = np.random.default_rng([dimensions, seed, 1])
        positions, size, sigma, search, sound = searched(rng, dimensions)
        sounds = [sound(time) for time in rng.uniform(0, size / SPEED, 2)]
        lists = np.column_stack([*sounds, rng.uniform(0, 2 * size / SPEED, len(positions))])
        plain = algorithm_1(positions, lists.tolist(), SPEED, sigma / SPEED, 1.05 * GATE)
        found = search(lists)
        assert found <= {choice for choice, _ in plain}
        for choice, solution in plain:
            ranges = (np.array(choice) - solution.time) * SPEED
            inside = (np.abs(solution.position - size / 2) < size).all() and ranges.min() > 0
            if inside and relation_sigmas(positions, ranges, sigma) < 0.85 * GATE:
                assert any(set(choice) & set(other) for other in found)
                compared += choice in found
    assert compared >= 0.98 * 2 * 150


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_whole_pipeline_finds_what_algorithm_1_finds_and_nothing_else(seed):
    scene = hall(seed, seconds=0.5, events_per_s=8, false_per_s=2, sensors=5, heard=1)
    array = build_array(scene.keys)
    lists = [scene.arrivals["time"][scene.arrivals["sensor"] == k].tolist() for k in range(5)]
    plain = algorithm_1(array.positions, lists, array.speed, array.errors.timing_s)
    events = of_type("event", from_arrivals(array, scene.arrivals))
    found = {tuple(a["time"] for a in sorted(e["arrivals"], key=lambda a: a["sensor"])) for e in events}
    true = {choice for choice, s in plain if np.linalg.norm(scene.events[:, 1:] - s.position, axis=1).min() < 0.3}
    assert len(true) == 4
    assert found == true
