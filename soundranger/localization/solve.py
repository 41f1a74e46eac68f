"""The final fit of a match, compiled: one position or two, each with the covariance of its linearisation."""

from math import hypot, log, sqrt
from typing import Annotated

from soundranger import limits
from soundranger.flow.arrivals import Arrival
from soundranger.jit import entry, kernel, spliced
from soundranger.localization.alternatives import are_apart, in_region, mirror, other_root
from soundranger.localization.fit import (
    EMISSION,
    FIXED,
    FULL,
    Place,
    Point,
    Prior,
    fit,
    log_evidence,
    predict,
)
from soundranger.localization.prior import Expectation, is_buried, log_grounding, source_density
from soundranger.localization.timing import (
    SCALE_COUNT,
    SCALES,
    ScaleGrid,
    Timing,
    blend,
    fit_at_every_scale,
    typical_scale,
)
from soundranger.numeric import Floats
from soundranger.records import Table
from soundranger.thresholds import OUTLIER

AS_GOOD = 4.0  # log likelihood by which an alternative may fit worse
UPWARD = 1.0  # log odds for the upper side of a thin array: most lie on something
LIFT = 0.15  # of its distance: how far off a thin array's plane a fit starts, since the plane itself is a saddle


class Sensor(Place):
    sharing: float  # how many stand together there
    distrust: float  # multiplies its variance


class Model:
    """All that the fit takes for given."""

    speed: float
    sigma: float  # m
    hidden: float  # m: see `Errors.hidden_m`
    fixed: bool  # `sigma` is taken at its word
    size: int  # of a state
    normal: Annotated[Floats, 3]  # of the plane in which a thin array hears mirror images alike; else zero
    unbounded: Prior  # as without a region
    axis: Annotated[Floats, 3]  # the array's longest
    expected: Expectation
    prior: Prior
    timing: Timing
    grid: ScaleGrid
    work: Annotated[Floats, (3, FULL)]
    precision: Annotated[Floats, (3, 3)]
    sensors: Annotated[Table[Sensor], limits.SENSORS]


class Solution:
    """One fitted source. Ranges count from the first arrival."""

    evidence: float  # log density of the times
    merit: float  # the same with the prior of the place
    count: int
    error: float  # m: the standard error of one arrival that the fit assumed
    state: Annotated[Floats, FULL]  # at the error that the residuals show
    covariance: Annotated[Floats, (FULL, FULL)]  # with the hidden error
    broad: Annotated[Floats, FULL]  # at the whole error, as `points` are weighted
    broad_covariance: Annotated[Floats, (FULL, FULL)]
    scale_evidence: Annotated[Table[float], SCALE_COUNT]  # log evidence
    shares: Annotated[Table[float], SCALE_COUNT]  # probability
    variance_ratios: Annotated[Table[float], SCALE_COUNT]  # the variance there, over that of `points`
    residuals: Annotated[Table[float], limits.SENSORS_IN_EVENT]
    points: Annotated[Table[Point], limits.SENSORS_IN_EVENT]


@kernel
def _list_points(model: Model, arrivals: Table[Arrival], solution: Solution) -> None:
    """Write the arrivals into the solution as ranges with their variances."""
    solution.count = len(arrivals)
    for k in range(len(arrivals)):
        arrival, point, sensor = arrivals[k], solution.points[k], model.sensors[arrivals[k].sensor]
        point.x, point.y, point.z = sensor.x, sensor.y, sensor.z
        point.range = (arrival.time - arrivals[0].time) * model.speed
        spread = 0.0 if model.fixed else arrival.toa_sigma_s * model.speed
        point.variance = (model.sigma**2 + spread**2) * sensor.sharing * sensor.distrust


@spliced
def _fit(model: Model, prior: Prior, solution: Solution) -> float:
    """Fit at the preset's timing error, and return the misfit."""
    points, state = solution.points[: solution.count], solution.state[: model.size]
    return fit(points, state, prior, 1.0, solution.covariance[:], model.work[:])[0]


@spliced
def _broaden(model: Model, prior: Prior, solution: Solution, scale: float) -> None:
    """Fit again with the hidden error beside the `scale` that the residuals show, and add what it does."""
    points, size, hidden = solution.points[: solution.count], model.size, model.hidden / model.sigma
    whole = hypot(scale, hidden)
    for point in points:
        point.variance = max(whole**2 * point.variance, min((point.residual / OUTLIER) ** 2, point.variance))
    fit(points, solution.broad[:size], prior, 1.0, solution.broad_covariance[:], model.work[:])
    for i in range(size):
        for j in range(size):
            solution.covariance[i, j] += (hidden / whole) ** 2 * solution.broad_covariance[i, j]
    for k in range(SCALE_COUNT):
        solution.variance_ratios[k] = 1.0 if model.fixed else (SCALES[k] ** 2 + hidden**2) / whole**2


@kernel
def _sharpen(model: Model, prior: Prior, solution: Solution) -> None:
    """Fit at the timing error that has been learnt, and set the solution's evidence and merit."""
    points, state, grid = solution.points[: solution.count], solution.state[: model.size], model.grid
    if model.fixed:
        solution.evidence = log_evidence(points, state, prior, 1.0, solution.covariance[:], model.work[:])
    else:
        solution.evidence = fit_at_every_scale(points, state, prior, model.timing, grid, model.work[:])
        blend(grid, state, solution.covariance[:])
        _find_residuals(points, state, solution.covariance[:])
    for k in range(len(points)):
        solution.residuals[k] = points[k].residual
    for k in range(SCALE_COUNT):
        solution.scale_evidence[k], solution.shares[k] = (
            grid.log_evidence[k],
            1 / SCALE_COUNT if model.fixed else grid.weights[k],
        )
        solution.variance_ratios[k] = 1.0
    for i in range(model.size):
        solution.broad[i] = state[i]
        for j in range(model.size):
            solution.broad_covariance[i, j] = solution.covariance[i, j]
    scale, variance = 1.0 if model.fixed else typical_scale(grid), 0.0
    for point in points:
        variance += point.variance / len(points)
    solution.error = scale * sqrt(variance)
    if model.hidden:
        _broaden(model, prior, solution, scale)
    x, y, z = state[0], state[1], state[2]
    upper = x * model.normal[0] + y * model.normal[1] + z * model.normal[2] > 0.0
    solution.merit = solution.evidence + log(source_density(model.expected, x, y, z)) + UPWARD * upper
    solution.merit += log_grounding(model.expected, x, y, z)


@kernel
def _find_residuals(points: Table[Point], state: Floats, covariance: Floats) -> None:
    """Fit the emission anew and set the residuals. A mean of states along a far source's ray no longer gives its
    emission.
    """
    total = weights = 0.0
    for point in points:
        point.residual = point.range - predict(state, len(state), point, covariance)[0]
        total, weights = total + point.weight * point.residual, weights + point.weight
    state[EMISSION] += total / weights
    for point in points:
        point.residual -= total / weights


@spliced
def _fits_too(model: Model, first: Solution, second: Solution, misfit: float) -> bool:
    """Return whether the second state leads to a place of its own that fits nearly as well."""
    if not _fit(model, model.prior, second) < misfit + AS_GOOD:
        return False
    step = 0.0
    for axis in range(3):
        step += (second.state[axis] - first.state[axis]) ** 2
    return step > (model.sigma / 10) ** 2 and in_region(second.state[:], second.covariance[:], model.expected.region[:])


@spliced
def _find_second(model: Model, first: Solution, second: Solution) -> bool:
    """Return whether a second solution is found, from the first one's mirror image or from its other root."""
    misfit, points = _fit(model, model.prior, first), first.points[: first.count]
    if model.normal[0] or model.normal[1] or model.normal[2]:
        mirror(first.state[:], model.normal[:], second.state[:])
        if _fits_too(model, first, second, misfit):
            return True
    root, state = other_root(points, first.state[:], model.prior.precision[2] == FIXED), second.state
    state[0], state[1], state[2] = points[0].x + root[0], points[0].y + root[1], points[0].z + root[2]
    state[EMISSION], state[FULL - 1] = -root[3], 0.0
    return 0.0 <= root[3] < 2.0 * model.prior.reach + model.prior.size and _fits_too(model, first, second, misfit)


@kernel
def _begin(model: Model, arrivals: Table[Arrival], start: Floats, emission: float, solution: Solution) -> None:
    """Set a solution to the match's place, lifted off a thin array's plane, and list its points."""
    normal, away = model.normal, sqrt(start[0] ** 2 + start[1] ** 2 + model.expected.upright * start[2] ** 2)
    in_plane = abs(start[0] * normal[0] + start[1] * normal[1] + start[2] * normal[2]) < LIFT**2 * away
    for axis in range(3):
        solution.state[axis] = start[axis] + in_plane * LIFT * away * normal[axis]
    solution.state[EMISSION], solution.state[FULL - 1] = emission, 0.0
    _list_points(model, arrivals, solution)


@entry
def lies_beyond_region(
    models: Table[Model], arrivals: Table[Arrival], start: Floats, emission: float, solutions: Table[Solution]
) -> bool:
    """Return whether a fit without the region lies outside it. The search cannot tell a far source from one at the
    edge, but finer times may.
    """
    model, solution = models[0], solutions[0]
    _begin(model, arrivals, start, emission, solution)
    _fit(model, model.unbounded, solution)
    _sharpen(model, model.unbounded, solution)
    return not in_region(solution.broad[:], solution.broad_covariance[:], model.expected.region[:])


@entry
def solve(
    models: Table[Model], arrivals: Table[Arrival], start: Floats, emission: float, solutions: Table[Solution]
) -> tuple[int, int, float]:
    """Fill two solutions. Return which is the better, which is its alternative or -1, and the log evidence."""
    model, first, second = models[0], solutions[0], solutions[1]
    _begin(model, arrivals, start, emission, first)
    _list_points(model, arrivals, second)
    two = _find_second(model, first, second)
    _sharpen(model, model.prior, first)
    if not two:
        return 0, -1, first.evidence
    _sharpen(model, model.prior, second)
    best = int(second.merit > first.merit)
    one, other = solutions[best], solutions[1 - best]
    apart = are_apart(one.broad[:], other.broad[:], one.broad_covariance[:], model.precision[:])
    apart = apart or are_apart(other.broad[:], one.broad[:], other.broad_covariance[:], model.precision[:])
    exact = len(arrivals) == 3 + model.expected.upright  # both roots of n + 1 arrivals fit
    x, y, z = other.state[0], other.state[1], other.state[2]
    grounding = log_grounding(model.expected, one.state[0], one.state[1], one.state[2])
    buried = is_buried(model.expected, x, y, z) and log_grounding(model.expected, x, y, z) < grounding
    return best, 1 - best if apart and not buried and (exact or other.merit > one.merit - AS_GOOD) else -1, one.evidence
