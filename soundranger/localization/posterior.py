"""Where the times are not linear in the position across its region, the region is found by sampling the posterior.

Walkers take Metropolis steps of three kinds: along the axes of the linear covariance, along the ray from the sensors'
middle, and around the array's longest axis. The last two follow a far source's cone and a line's ring; close over a
flat array, its valley takes their place. A fit knows nothing of the ground, so where it lies buried under a thin array
they also try the mirror image. The emission and the speed are integrated out. The random numbers are fixed, so the same
times give the same region.
"""

from math import cos, exp, pi, sin, sqrt

import numpy as np

from soundranger.jit import entry, inlined, kernel
from soundranger.localization.fit import EMISSION, FIXED, SPEED, Point
from soundranger.localization.prior import is_buried, log_expected
from soundranger.localization.solve import Model, Solution
from soundranger.localization.timing import SCALE_COUNT
from soundranger.localization.valley import find_valley, slide
from soundranger.localization.vectors import Vector, cross, dot, length, minus
from soundranger.numeric import Floats
from soundranger.records import Table

WALKERS, SWEEPS, UNSETTLED = 48, 16, 4  # the 576 places that are kept give a 95 % region to about two points
VALLEY_SWEEPS = 24  # more to settle in, since a valley is long beside its first steps
MOVES, RAY, RING, MIRROR = 6, 3, 4, 5  # in a sweep, after the three axes
KEPT = WALKERS * (SWEEPS - UNSETTLED)
STEP_SIGMAS = (2.4, 2.4, 1.0, 0.3)  # the best for a normal density, and shorter ones for where a valley bends
POWER_STEPS, ANY_AXIS = 8, (0.6, 0.48, 0.64)  # of the power iteration, and its start
TESTED_AT, NONLINEAR = 2.0, 1.5  # so many standard errors out, the misfit may be off by this factor
CLOSE = 2.0  # array radii from the middle, beyond which a valley is a ray
SMALL = 0.02  # of the distance to the nearest sensor: a smaller error needs no test


def fixed_draws() -> Floats:
    """Return, for each Metropolis step, its length in standard errors and the log of its acceptance threshold."""
    rng, shape = np.random.default_rng(0), (WALKERS, VALLEY_SWEEPS + SWEEPS, MOVES)
    lengths = rng.normal(size=shape) * rng.choice(STEP_SIGMAS, shape)
    return np.stack([lengths, -rng.exponential(size=shape)], axis=-1)


@inlined
def _squares(points: Table[Point], speed_precision: float, at: Vector) -> float:
    """Return the weighted sum of squared residuals at a place, with the emission time and the speed at their best."""
    home = length(minus(at, (points[0].x, points[0].y, points[0].z)))
    w = wd = we = wdd = wde = wee = 0.0
    for point in points:
        d = length(minus(at, (point.x, point.y, point.z))) - home
        e, weight = point.range - d, point.weight
        w, wd, we = w + weight, wd + weight * d, we + weight * e
        wdd, wde, wee = wdd + weight * d * d, wde + weight * d * e, wee + weight * e * e
    return wee - we * we / w - (wde - wd * we / w) ** 2 / (wdd - wd * wd / w + speed_precision)


@kernel
def _speed_precision(model: Model) -> float:
    """Return one over the prior variance of the relative error in the speed of sound."""
    return model.prior.precision[SPEED] if model.size > SPEED else FIXED


@kernel
def _along(at: Vector, step: Vector, times: float) -> Vector:
    return at[0] + times * step[0], at[1] + times * step[1], at[2] + times * step[2]


@kernel
def _times(matrix: Floats, vector: Vector) -> Vector:
    x, y, z = vector
    return (
        matrix[0, 0] * x + matrix[0, 1] * y + matrix[0, 2] * z,
        matrix[1, 0] * x + matrix[1, 1] * y + matrix[1, 2] * z,
        matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 2] * z,
    )


@kernel
def _may_be_mirrored(model: Model, at: Vector) -> bool:
    """Return whether a place is under the ground below a thin array, whose other side would fit too."""
    return model.normal[2] != 0.0 and is_buried(model.expected, at[0], at[1], at[2])


@entry
def is_nonlinear(models: Table[Model], solutions: Table[Solution], which: int) -> bool:
    """Test for nonlinearity: return whether the misfit is no parabola along the covariance's longest axis."""
    model, solution = models[0], solutions[which]
    points, covariance, state = solution.points[: solution.count], solution.broad_covariance[:], solution.broad
    at, nearest, axis = (state[0], state[1], state[2]), np.inf, ANY_AXIS
    if _may_be_mirrored(model, at):
        return True
    for point in points:
        nearest = min(nearest, length(minus(at, (point.x, point.y, point.z))))
    if covariance[0, 0] + covariance[1, 1] + covariance[2, 2] < (SMALL * nearest) ** 2:
        return False
    for _ in range(POWER_STEPS):  # power iteration; where it is slow, the axes are alike
        axis = _times(covariance, axis)
        variance = length(axis)
        axis = _along((0.0, 0.0, 0.0), axis, 1.0 / variance)
    speed = _speed_precision(model)
    least = _squares(points, speed, at)
    for sign in (-1.0, 1.0):
        rise = _squares(points, speed, _along(at, axis, sign * TESTED_AT * sqrt(variance))) - least
        if not 1.0 / NONLINEAR < rise / TESTED_AT**2 < NONLINEAR:
            return True
    return False


@inlined
def _placed(base: Vector, stretch: float, turn: tuple[float, float], axis: Vector, middle: Vector) -> Vector:
    """Return the place that `base`, from the middle, reaches when stretched and turned about the axis by (cosine,
    sine).
    """
    turned = _along(_along((0.0, 0.0, 0.0), base, turn[0]), cross(axis, base), turn[1])
    return _along(middle, _along(turned, axis, dot(axis, base) * (1.0 - turn[0])), stretch)


@inlined
def _is_nearer(at: Vector, own: Vector, other: Vector, middle: Vector, radius: float) -> bool:
    """Return whether a place is nearer to `own` than to `other`, by direction where they are far."""
    a, b, c = minus(at, middle), minus(own, middle), minus(other, middle)
    a = _along((0.0, 0.0, 0.0), a, 1.0 / (length(a) + radius))
    return length(_along(a, b, -1.0 / (length(b) + radius))) <= length(_along(a, c, -1.0 / (length(c) + radius)))


@kernel
def _proposal_scale(solution: Solution, walker: int) -> float:
    """Return the variance at which one walker samples, so that the walkers share the scales of the timing error."""
    share = (walker + 0.5) / WALKERS
    for k in range(SCALE_COUNT):
        share -= solution.shares[k]
        if share <= 0.0:
            return solution.variance_ratios[k]
    return solution.variance_ratios[SCALE_COUNT - 1]


@entry
def metropolis(
    models: Table[Model],
    solutions: Table[Solution],
    which: tuple[int, int],
    middle: Vector,
    radius: float,
    steps: Floats,
    draws: Floats,
    places: Floats,
) -> bool:
    """Fill `places` with posterior samples of the first solution in `which`, on its side of the second unless that is
    -1.

    The rows of `steps` are the axes of its covariance, each one standard error long. Return whether the solution is
    buried and most samples are not.
    """
    model, solution, rival = models[0], solutions[which[0]], solutions[which[1]].broad
    points, speed, upright = solution.points[: solution.count], _speed_precision(model), model.expected.upright
    own, other = (solution.broad[0], solution.broad[1], solution.broad[2]), (rival[0], rival[1], rival[2])
    start, axis = minus(own, middle), (model.axis[0], model.axis[1], model.axis[2])
    across = cross(axis, start)
    ray = min(sqrt(dot(start, _times(solution.broad_covariance[:], start))) / (dot(start, start) + 1e-30), 1.0)
    ring = min(sqrt(dot(across, _times(solution.broad_covariance[:], across))) / (dot(across, across) + 1e-30), pi / 2)
    normal, above = (model.normal[0], model.normal[1], model.normal[2]), 0
    buried = _may_be_mirrored(model, own)
    moves = MOVES if buried else MIRROR if upright else RING
    valley, stride = find_valley(points, middle, axis, normal), sqrt(solution.broad_covariance[EMISSION, EMISSION])
    close = upright > 0.0 and valley[1] > 0.0 and length(start) < CLOSE * radius
    for walker in range(WALKERS):
        proposal_scale, base, stretch, angle, turn, at = (
            _proposal_scale(solution, walker),
            start,
            1.0,
            0.0,
            (1.0, 0.0),
            own,
        )
        density = (
            log_expected(model.expected, *at) - 0.5 * _squares(points, speed * proposal_scale, at) / proposal_scale
        )
        for sweep in range(-VALLEY_SWEEPS if close else 0, SWEEPS):
            for move in range(0 if upright else 1, moves):
                step, threshold = draws[walker, sweep, move, 0], draws[walker, sweep, move, 1]
                new_base, new_stretch, new_angle, new_turn = base, stretch, angle, turn
                if move < RAY:
                    new_base = _along(
                        base, (steps[move, 0], steps[move, 1], steps[move, 2]), step * sqrt(proposal_scale)
                    )
                elif move == MIRROR:
                    new_base = _along(base, normal, -2.0 * dot(base, normal))
                    new_angle, new_turn = -angle, (turn[0], -turn[1])
                elif close:
                    new_base, growth = slide(valley, normal, base, step * stride * sqrt(proposal_scale))
                    threshold -= growth
                elif move == RAY:
                    new_stretch = stretch * exp(step * ray)
                    threshold -= (2.0 + upright) * step * ray  # the volume grows along the ray
                else:
                    new_angle = angle + step * ring
                    new_turn = cos(new_angle), sin(new_angle)
                there = _placed(new_base, new_stretch, new_turn, axis, middle)
                new = (
                    log_expected(model.expected, *there)
                    - 0.5 * _squares(points, speed * proposal_scale, there) / proposal_scale
                )
                if new - density > threshold and (which[1] < 0 or _is_nearer(there, own, other, middle, radius)):
                    base, stretch, angle, turn, at, density = new_base, new_stretch, new_angle, new_turn, there, new
            if sweep >= UNSETTLED:
                row = walker * (SWEEPS - UNSETTLED) + sweep - UNSETTLED
                places[row, 0], places[row, 1], places[row, 2] = at
                above += 0 if is_buried(model.expected, at[0], at[1], at[2]) else 1
    return buried and 2 * above > KEPT
