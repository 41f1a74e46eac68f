"""Robust weighted least squares for a source, compiled.

A state is (x, y, z, emission) with all times as ranges in metres. A full state ends with the error of the speed of
sound, as a share of it. `prior` holds one over the variance of each part, and FIXED where it may not move.
"""

from math import sqrt

import numpy as np

from soundranger.jit import entry, inlined, kernel
from soundranger.records import Table
from soundranger.stream import Floats

EMISSION, SPEED = 3, 4
BASIC, FULL = 4, 5  # lengths of a state
FIXED = 1e30
HUBER = 2.0  # standard errors beyond which a residual pulls no harder; costs 1 % of efficiency on clean noise
MAX_STEPS = 20
SETTLED = 1e-3  # a step that gains less log likelihood ends the fit


class Place:
    x: float
    y: float
    z: float


class Point(Place):
    """A sensor and its arrival."""

    range: float
    variance: float
    residual: float  # heard minus predicted, set by the fit
    leverage: float  # the share of its own error that the fit absorbs, set by the fit


def workspace() -> Floats:
    return np.zeros((3, FULL))


@kernel
def invert(matrix: Floats, size: int) -> float:
    """Invert the leading block of a positive definite matrix in place, and return its determinant."""
    determinant = 1.0
    for k in range(size):
        determinant *= matrix[k, k]
        pivot = 1.0 / matrix[k, k]
        matrix[k, k] = 1.0
        for j in range(size):
            matrix[k, j] *= pivot
        for i in range(size):
            if i != k:
                factor = matrix[i, k]
                matrix[i, k] = 0.0
                for j in range(size):
                    matrix[i, j] -= factor * matrix[k, j]
    return determinant


@inlined
def quadratic_form(matrix: Floats, vector: Floats, size: int) -> float:
    total = 0.0
    for i in range(size):
        for j in range(size):
            total += vector[i] * matrix[i, j] * vector[j]
    return total


@inlined
def predict(state: Floats, size: int, place: Place, gradient: Floats) -> float:
    """The range at which `place` hears the source; fills its gradient in the state."""
    dx, dy, dz = state[0] - place.x, state[1] - place.y, state[2] - place.z
    distance = sqrt(dx * dx + dy * dy + dz * dz + 1e-18)
    scale = 1.0 / distance
    gradient[0], gradient[1], gradient[2], gradient[EMISSION] = dx * scale, dy * scale, dz * scale, 1.0
    if size == BASIC:
        return state[EMISSION] + distance
    gradient[SPEED] = -distance
    return state[EMISSION] + distance * (1.0 - state[SPEED])


@kernel
def _linearise(
    points: Table[Point], state: Floats, size: int, prior: Floats, information: Floats, pull: Floats, gradient: Floats
) -> float:
    """Fill the normal equations, and return the misfit: minus the log likelihood, but for a constant."""
    misfit = 0.0
    for i in range(size):
        for j in range(size):
            information[i, j] = 0.0
        information[i, i] = prior[i]
        # The position's prior only bounds the covariance; the speed's error is also drawn toward zero.
        pull[i] = -prior[i] * state[i] if i >= BASIC else 0.0
        misfit -= 0.5 * pull[i] * state[i]
    for k in range(len(points)):
        point = points[k]
        point.residual = point.range - predict(state, size, point, gradient)
        weight = 1.0 / point.variance
        sigmas = abs(point.residual) * sqrt(weight)
        if sigmas > HUBER:
            weight *= HUBER / sigmas
        misfit += 0.5 * sigmas * sigmas if sigmas <= HUBER else HUBER * (sigmas - 0.5 * HUBER)
        for i in range(size):
            pull[i] += weight * gradient[i] * point.residual
            for j in range(size):
                information[i, j] += weight * gradient[i] * gradient[j]
    return misfit


@entry
def fit(points: Table[Point], state: Floats, prior: Floats, covariance: Floats, work: Floats) -> tuple[float, float]:
    """Improve `state` in place and fill `covariance`. Returns the misfit and the information's determinant."""
    size, pull, gradient, step = len(state), work[0], work[1], work[2]
    misfit = _linearise(points, state, size, prior, covariance, pull, gradient)
    determinant = invert(covariance, size)
    for _ in range(MAX_STEPS):
        gain = 0.0
        for i in range(size):
            step[i] = 0.0
            for j in range(size):
                step[i] += covariance[i, j] * pull[j]
            gain += step[i] * pull[i]
        if not gain > SETTLED * SETTLED:
            break
        before, stride = misfit, 1.0
        for _halving in range(MAX_STEPS):  # a step that overshoots is taken back by halves
            for i in range(size):
                state[i] += stride * step[i]
            misfit = _linearise(points, state, size, prior, covariance, pull, gradient)
            if misfit <= before:
                break
            stride = -0.5 * abs(stride)
        determinant = invert(covariance, size)
        if before - misfit < SETTLED:
            break
    for k in range(len(points)):
        point = points[k]
        predict(state, size, point, gradient)
        weight = min(1.0, HUBER * sqrt(point.variance) / (abs(point.residual) + 1e-300)) / point.variance
        point.leverage = min(weight * quadratic_form(covariance, gradient, size), 1.0 - 1e-6)
    for i in range(size):
        if prior[i] == FIXED:
            determinant /= FIXED
    return misfit, determinant


@kernel
def sigmas_out(point: Point) -> float:
    """How many standard errors a fitted arrival lies from what the others predict."""
    return point.residual / sqrt(point.variance * (1.0 - point.leverage))


def position_prior(region: Floats) -> Floats:
    """For a basic state: no source is less sure than the region is wide, and a region without height fixes z."""
    return np.array([*(12 / width**2 if width else FIXED for width in region[1] - region[0]), 0.0])
