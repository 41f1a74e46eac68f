"""The one robust fit of a source: Gauss-Newton steps on Huber's loss (IRLS), compiled.

A state is (x, y, z, emission), with all times as ranges in metres. A full state ends with the error of the speed of
sound, as a share of it.
"""

from math import exp, log, pi, sqrt
from typing import Annotated

import numpy as np

from soundranger.jit import entry, inlined, kernel
from soundranger.numeric import Floats, signed
from soundranger.records import Table, columns, zeros

EMISSION, SPEED = 3, 4
BASIC, FULL = 4, 5  # lengths of a state
FIXED = 1e30
HUBER = 2.0  # standard errors beyond which a residual pulls no harder; costs 1 % of efficiency on clean noise
STRAY_SHARE = 0.1  # of arrivals keep the unscaled variance, whatever scale the others have
MAX_STEPS = 20
SETTLED = 1e-3  # a step that gains less log likelihood ends the fit
ROUNDING = 1e-13  # keeps the information invertible where exact times leave a direction open
SOFTNESS = 0.25  # of the reach: the standard error by which it may be exceeded

Row = tuple[float, float, float, float, float]  # a number for each part of a full state
_NO_ROW = (0.0, 0.0, 0.0, 0.0, 0.0)


class Place:
    x: float
    y: float
    z: float


class Point(Place):
    """A sensor and its arrival."""

    range: float
    variance: float
    residual: float  # heard minus predicted, set by the fit
    weight: float  # one over the variance that the fit gave it in the end
    leverage: float  # the share of its own error that the fit absorbs, set by the fit


class Prior:
    """Keeps a state and its covariance finite, where the times leave them open. Distances are from the origin."""

    reach: float  # a source is drawn back to this distance; 0 for none
    size: float  # where the region is open, no source is less sure than this or than its distance; else 0
    precision: Annotated[Floats, FULL]  # one over the variance of each part, and FIXED where it may not move


def plain_prior(*precision: float, size: float = 0.0, reach: float = 0.0) -> Prior:
    """Return a prior with these precisions for the first parts of a state."""
    priors = zeros(Prior)
    columns(priors)["precision"][0, : len(precision)] = precision
    columns(priors)["size"], columns(priors)["reach"] = size, reach
    return priors[0]


@kernel
def beyond_reach(distance: float, reach: float) -> float:
    """Return by how many standard errors a distance exceeds the reach."""
    return log(distance / reach) / SOFTNESS if distance > reach > 0.0 else 0.0


def workspace() -> Floats:
    """Return the room that `fit` works in."""
    return np.zeros((3, FULL))


@inlined
def _invert(matrix: Floats, size: int) -> float:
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


@kernel
def invert(matrix: Floats, size: int) -> float:
    """Invert the leading block of a positive definite matrix in place, and return its determinant.

    The commonest size is spelt out, so that the compiler can unroll its loops.
    """
    return _invert(matrix, signed(BASIC)) if size == BASIC else _invert(matrix, size)


@inlined
def _jacobian(source: tuple[float, float, float], place: Place) -> Row:
    """Return how the range at which `place` hears a source changes with each part of a full state."""
    dx, dy, dz = source[0] - place.x, source[1] - place.y, source[2] - place.z
    distance = sqrt(dx * dx + dy * dy + dz * dz + 1e-18)
    scale = 1.0 / distance
    return dx * scale, dy * scale, dz * scale, 1.0, -distance


@inlined
def _added(total: Row, row: Row, times: float) -> Row:
    a, b, c, d, e = total
    return a + times * row[0], b + times * row[1], c + times * row[2], d + times * row[3], e + times * row[4]


@inlined
def predict(state: Floats, size: int, place: Place, covariance: Floats) -> tuple[float, float]:
    """Return the range at which `place` hears the source, and the variance that the state's covariance gives that."""
    row, c = _jacobian((state[0], state[1], state[2]), place), covariance
    x, y, z, _, speed = row
    variance = x * (x * c[0, 0] + 2.0 * (y * c[0, 1] + z * c[0, 2] + c[0, 3])) + c[3, 3]
    variance += y * (y * c[1, 1] + 2.0 * (z * c[1, 2] + c[1, 3])) + z * (z * c[2, 2] + 2.0 * c[2, 3])
    if size == BASIC:
        return state[EMISSION] - speed, variance
    variance += speed * (speed * c[4, 4] + 2.0 * (x * c[0, 4] + y * c[1, 4] + z * c[2, 4] + c[3, 4]))
    return state[EMISSION] - speed * (1.0 - state[SPEED]), variance


@kernel
def log_add(a: float, b: float) -> float:
    """Return log(exp(a) + exp(b)) without overflow."""
    return max(a, b) + log(1.0 + exp(-abs(a - b)))


@inlined
def _huber(sigmas: float) -> tuple[float, float]:
    """Return Huber's loss of a residual in standard errors, which is minus its log likelihood, and its IRLS weight."""
    return (0.5 * sigmas * sigmas, 1.0) if sigmas <= HUBER else (HUBER * (sigmas - 0.5 * HUBER), HUBER / sigmas)


@inlined
def _loss(sigmas: float, scale: float) -> tuple[float, float]:
    """Return the loss and the weight of a mixture, in which most arrivals have `scale` times the standard error."""
    wide, wide_weight = _huber(sigmas)
    if scale == 1.0:
        return wide, wide_weight
    fine, fine_weight = _huber(sigmas / scale)
    least = min(fine, wide)
    usual, stray = (1.0 - STRAY_SHARE) / scale * exp(least - fine), STRAY_SHARE * exp(least - wide)
    return least - log(usual + stray), (usual * fine_weight / scale**2 + stray * wide_weight) / (usual + stray)


@inlined
def _apply_prior(state: Floats, size: int, prior: Prior, information: Floats, gradient: Floats) -> float:
    """Begin the normal equations with the prior, and return its misfit. Within reach, it only bounds the covariance."""
    axes, misfit, squares = 2 if prior.precision[2] == FIXED else 3, 0.0, 0.0
    for i in range(axes):
        squares += state[i] * state[i]
    for i in range(size):
        for j in range(size):
            information[i, j] = 0.0
        information[i, i] = 1.0 / max(squares, prior.size**2) if prior.size and i < axes else prior.precision[i]
        gradient[i] = -prior.precision[i] * state[i] if i >= BASIC else 0.0  # the speed's error is drawn toward zero
        misfit -= 0.5 * gradient[i] * state[i]
    if squares > prior.reach**2 > 0.0:
        beyond = beyond_reach(sqrt(squares), prior.reach)
        misfit += 0.5 * beyond * beyond
        for i in range(axes):
            gradient[i] -= beyond * state[i] / (SOFTNESS * squares)
            for j in range(axes):
                information[i, j] += state[i] * state[j] / (SOFTNESS * squares) ** 2
    return misfit


@kernel
def _linearise(
    points: Table[Point],
    state: Floats,
    size: int,
    prior: Prior,
    scale: float,
    information: Floats,
    gradient: Floats,
) -> float:
    """Fill the normal equations, and return the misfit: minus the log likelihood, but for a constant."""
    misfit = _apply_prior(state, size, prior, information, gradient)
    source, emission, slowness = (
        (state[0], state[1], state[2]),
        state[EMISSION],
        1.0 if size == BASIC else 1.0 - state[SPEED],
    )
    by_x = by_y = by_z = by_emission = by_speed = by_residual = _NO_ROW  # sums, which tuples keep in registers
    for k in range(len(points)):
        point = points[k]
        row = _jacobian(source, point)
        point.residual = residual = point.range - (emission - row[SPEED] * slowness)
        loss, weight = _loss(abs(residual) / sqrt(point.variance), scale)
        point.weight = weight = weight / point.variance
        by_x, by_y, by_z = (
            _added(by_x, row, weight * row[0]),
            _added(by_y, row, weight * row[1]),
            _added(by_z, row, weight * row[2]),
        )
        by_emission, by_speed = _added(by_emission, row, weight), _added(by_speed, row, weight * row[SPEED])
        by_residual, misfit = _added(by_residual, row, weight * residual), misfit + loss
    rows = by_x, by_y, by_z, by_emission, by_speed
    for i in range(size):
        gradient[i] += by_residual[i]
        for j in range(size):
            information[i, j] += rows[i][j]
    for i in range(size):
        information[i, i] *= 1.0 + ROUNDING * (prior.precision[i] != FIXED)
    return misfit


@entry
def fit(
    points: Table[Point], state: Floats, prior: Prior, scale: float, covariance: Floats, work: Floats
) -> tuple[float, float]:
    """Improve `state` in place and fill `covariance`. Return the misfit, and the determinant of the information matrix.

    Most arrivals are taken to have `scale` times the standard error of their points.
    """
    size, gradient, step = len(state), work[0], work[2]
    misfit = _linearise(points, state, size, prior, scale, covariance, gradient)
    determinant = invert(covariance, size)
    for _ in range(MAX_STEPS):
        gain = 0.0
        for i in range(size):
            step[i] = 0.0
            for j in range(size):
                step[i] += covariance[i, j] * gradient[j]
            gain += step[i] * gradient[i]
        if not gain > SETTLED * SETTLED:
            break
        before, stride = misfit, 1.0
        for _halving in range(MAX_STEPS):  # a step that overshoots is taken back by halves
            for i in range(size):
                state[i] += stride * step[i]
            misfit = _linearise(points, state, size, prior, scale, covariance, gradient)
            if misfit <= before:
                break
            stride = -0.5 * abs(stride)
        determinant = invert(covariance, size)
        if before - misfit < SETTLED:
            break
    for k in range(len(points)):
        point = points[k]
        point.leverage = min(point.weight * predict(state, size, point, covariance)[1], 1.0 - 1e-6)
    for i in range(size):
        if prior.precision[i] == FIXED:
            determinant /= FIXED
    return misfit, determinant


@kernel
def log_evidence(
    points: Table[Point], state: Floats, prior: Prior, scale: float, covariance: Floats, work: Floats
) -> float:
    """Fit, and return the log density of the times, integrated over the state by Laplace's method."""
    misfit, information = fit(points, state, prior, scale, covariance, work)
    total = -misfit - 0.5 * log(information)
    for i in range(len(state)):
        total += 0.5 * log(2 * pi) * (prior.precision[i] != FIXED)
    for point in points:
        total -= 0.5 * log(2 * pi * point.variance)
    return total


@kernel
def studentised_residual(point: Point) -> float:
    """Return how many standard errors a fitted arrival lies from what the others predict."""
    return point.residual / sqrt(point.variance * (1.0 - point.leverage))
