import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import special_ortho_group

from soundranger import InputError, multilaterate

seeds, dimensions = st.integers(0, 10**6), st.integers(2, 5)


def solve(positions, times):
    return [(s.time, *s.position) for s in multilaterate(positions, times, speed=1.0)]


def test_paper_example_1_has_two_sources_for_five_sensors_in_space():
    positions = [(3, 4, 0), (-2, -2, 1), (-1, 0, 0), (0, -16 / 7, 2 / 3), (0, 76 / 21, 0)]
    other = (-8360 / 38173, *(-152 / 38173 * np.array([21, 34, 199])))
    assert_allclose(solve(positions, [5, 3, 1, 50 / 21, 76 / 21]), [other, (0, 0, 0, 0)], atol=1e-9)


def test_paper_example_2_has_two_sources_for_four_sensors_in_the_plane():
    found = solve([(9, 12), (9, -12), (10, -24), (10, 24)], [15, 15, 26, 26])
    assert_allclose(found, [(0, 0, 0), (7 / 5, 77 / 5, 0)], atol=1e-9)


def test_paper_example_3_drops_the_root_that_sounds_after_it_is_heard():
    assert_allclose(solve([(4, 0), (-3, 4), (-3, -4)], [4, 5, 5]), [(0, 0, 0)], atol=1e-9)


def test_paper_example_4_equal_times_give_the_centre():
    assert_allclose(solve([(1, 0), (-1, 0), (0, 1)], [1, 1, 1]), [(0, 0, 0)], atol=1e-9)


def test_paper_example_5_source_in_line_with_two_sensors_is_a_double_root():
    assert_allclose(solve([(1, 0), (2, 0), (0, 1)], [1, 2, 1]), [(0, 0, 0)], atol=1e-6)


def test_paper_example_6_the_quadratic_turns_linear_and_close_by_has_a_far_root():
    assert_allclose(solve([(1, 0), (-1, 0), (3, 4)], [1, 1, 5]), [(0, 0, 0)], atol=1e-9)
    far, near = solve([(1, 0), (-1, 0), (3, 3.99)], [1, 1, np.hypot(3, 3.99)])
    assert_allclose(near, (0, 0, 0), atol=1e-6)
    assert_allclose(far, (-1990.9, 0, -1991.9), atol=0.1)


def scene(seed, n, count):
    rng = np.random.default_rng(seed)
    positions, source = rng.uniform(-50, 50, (count, n)), rng.uniform(-30, 30, n)
    return rng, positions, source, np.linalg.norm(positions - source, axis=1) / 343


@given(seeds, dimensions, st.integers(1, 6))
def test_the_source_is_among_the_solutions_in_any_dimension(seed, n, extra):
    _, positions, source, times = scene(seed, n, n + extra)
    assert any(
        np.allclose(s.position, source, atol=1e-5) and abs(s.time) < 1e-7 for s in multilaterate(positions, times)
    )


@given(seeds, dimensions)
def test_rotation_and_sensor_order_change_nothing(seed, n):
    rng, positions, source, times = scene(seed, n, n + 3)
    turn, order = special_ortho_group.rvs(n, random_state=seed), rng.permutation(n + 3)
    (solution,) = multilaterate((positions @ turn)[order], times[order])
    assert_allclose(solution.position, source @ turn, atol=1e-6)


@given(seeds)
def test_unix_times_and_utm_coordinates_keep_their_digits(seed):
    _, positions, source, times = scene(seed, 3, 8)
    shift = np.array([585_000.0, 4_477_000.0, 300.0])
    (solution,) = multilaterate(positions + shift, times + 1.8e9)
    assert_allclose(solution.position - shift, source, atol=5e-3)
    assert solution.time == pytest.approx(1.8e9, abs=1e-4)


@pytest.mark.parametrize(
    ("positions", "times", "cause"),
    [
        ([(0, 0), (1, 0)], [0, 0], "at least 3"),
        ([(0, 0), (1, 0), (2, 0)], [0, 0, 0], "one plane or line"),
        ([(0, 0), (1, 0), (0, 1)], [0, 0], "shape"),
        ([(0, 0), (1, 0), (0, 1)], [0, np.nan, 0], "finite"),
    ],
)
def test_bad_arguments_are_named(positions, times, cause):
    with pytest.raises(InputError, match=cause):
        multilaterate(positions, times)
