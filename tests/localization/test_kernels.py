"""The compiled seed and fit against plain statements of the same."""

import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from soundranger import multilaterate
from soundranger.localization.fit import Point, fit, plain_prior, workspace
from soundranger.localization.seed import equation, plane_coordinates, roots
from soundranger.localization.vectors import axes_along, in_axes
from soundranger.records import zeros


@numba.njit
def seed_roots(a1, a2, a3, r1, r2, r3):
    axes = axes_along(a1, a2)
    plane = plane_coordinates(in_axes(axes, a1), in_axes(axes, a2), equation(a1, r1), equation(a2, r2))
    return roots(axes, plane, in_axes(axes, a3), equation(a3, r3), 0.0)


@given(st.integers(0, 10**6))
def test_the_seed_has_the_causal_roots_of_theorem_1(seed):
    rng = np.random.default_rng(seed)
    positions = rng.uniform(-5, 5, (4, 3))
    ranges = np.linalg.norm(positions - rng.uniform(-8, 8, 3), axis=1)
    positions, ranges = positions[np.argsort(ranges)], np.sort(ranges)
    found = seed_roots(*map(tuple, positions[1:] - positions[0]), *(ranges[1:] - ranges[0]))
    found = sorted((root for root in found if root[3] >= 0), key=lambda root: -root[3])
    expected = [solution.position for solution in multilaterate(positions, ranges, 1.0)]
    assert_allclose([root[:3] + positions[0] for root in found], expected, rtol=1e-6, atol=1e-6)


def fitted(positions, ranges, sigma, start):
    points, state, covariance = zeros(Point, len(ranges)), np.array(start), np.zeros((4, 4))
    points["x"], points["y"], points["z"] = positions.T
    points["range"], points["variance"] = ranges, sigma**2
    fit(points, state, plain_prior(), 1.0, covariance, workspace())
    return state, covariance


@given(st.integers(0, 10**6))
def test_the_fit_is_least_squares_where_no_residual_is_large(seed):
    rng = np.random.default_rng(seed)
    positions, source = rng.uniform(-5, 5, (10, 3)), rng.uniform(-2, 2, 3)
    ranges = np.linalg.norm(positions - source, axis=1) + rng.uniform(-0.01, 0.01, 10)
    state, covariance = fitted(positions, ranges, 0.01, [*(source + 0.2), 0.1])
    plain = least_squares(lambda s: (ranges - s[3] - np.linalg.norm(positions - s[:3], axis=1)) / 0.01, [*source, 0])
    assert_allclose(state, plain.x, atol=1e-3)
    assert_allclose(np.diag(covariance), np.diag(np.linalg.inv(plain.jac.T @ plain.jac)), rtol=0.02)


def test_one_wild_arrival_hardly_moves_the_fit():
    positions = np.random.default_rng(1).uniform(-5, 5, (12, 3))
    ranges = np.linalg.norm(positions, axis=1) + 0.5 * np.eye(12)[0]
    assert np.linalg.norm(fitted(positions, ranges, 0.01, [0.02, 0.0, 0.0, 0.0])[0][:3]) < 0.02
