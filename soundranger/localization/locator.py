"""A match's final position, its uncertainty, and the other position that may fit as well."""

from dataclasses import dataclass
from math import log, sqrt
from typing import Annotated

import numpy as np

from soundranger import limits
from soundranger.config.array import Array
from soundranger.jit import entry, kernel
from soundranger.localization.fit import EMISSION, FIXED, FULL, Place, Point, fit, log_evidence, position_prior, predict
from soundranger.localization.prior import source_density, source_prior
from soundranger.localization.siblings import are_apart, in_region, sibling
from soundranger.localization.still_air import StillAir
from soundranger.localization.timing import (
    Ladder,
    Timing,
    blend,
    fit_at_every_scale,
    learn,
    learnt_scale,
    shared_checks,
)
from soundranger.records import Table, columns, zeros
from soundranger.stream import Arrival, Arrivals, Floats, Match

AS_GOOD = 4.0  # log likelihood by which an alternative may fit worse


@dataclass(slots=True)
class Fix:
    """A located sound, in the user's frame."""

    time: float
    position: list[float]
    covariance: Floats  # (3, 3), m²
    time_sigma: float
    score: float
    arrivals: Arrivals
    residuals: list[float]  # s, heard minus predicted
    alternatives: list[tuple[float, list[float]]]
    evidence: float = 0.0  # log density of its times
    rungs: Floats | None = None  # the same at each scale of the timing error, unless that is stated


class Sensor(Place):
    sharing: float  # how many stand together there
    distrust: float  # multiplies its variance


class Model:
    """All that the fit takes for given."""

    speed: float
    sigma: float  # m
    fixed: bool  # `sigma` is taken at its word
    region: Annotated[Floats, (2, 3)]
    expected: Annotated[Floats, (3, 3)]
    prior: Annotated[Floats, FULL]
    timing: Timing
    ladder: Ladder
    work: Annotated[Floats, (3, FULL)]
    sensors: Annotated[Table[Sensor], limits.SENSORS]


@kernel
def _fit(model: Model, points: Table[Point], state: Floats, covariance: Floats) -> float:
    """At the unscaled error. Returns the misfit."""
    return fit(points, state, model.prior[: len(state)], 1.0, covariance, model.work[:])[0]


@kernel
def _sharpen(model: Model, points: Table[Point], state: Floats, covariance: Floats) -> float:
    """At the error that has been learnt. Returns the log evidence."""
    prior, work = model.prior[: len(state)], model.work[:]
    if model.fixed:
        return log_evidence(points, state, prior, 1.0, covariance, work)
    evidence = fit_at_every_scale(points, state, prior, model.timing, model.ladder, work)
    blend(model.ladder, state, covariance)
    for point in points:
        point.residual = point.range - predict(state, len(state), point, work[1])
    return evidence


@kernel
def _has_alternative(model: Model, points: Table[Point], states: Floats, covariance: Floats) -> bool:
    """Fit both states, the second from the first one's other root, and put the likelier first."""
    misfit, expected = _fit(model, points, states[0], covariance), model.expected[:]
    root = sibling(points, states[0], model.prior[2] == FIXED)
    if root[3] < 0.0:
        return False
    states[1, 0], states[1, 1], states[1, 2] = points[0].x + root[0], points[0].y + root[1], points[0].z + root[2]
    states[1, EMISSION] = -root[3]
    other = _fit(model, points, states[1], covariance)
    if not (other < misfit + AS_GOOD and in_region(states[1], covariance, model.region[:])):
        return False
    apart = are_apart(states, covariance)
    favour = source_density(expected, states[1, 0], states[1, 1], states[1, 2])
    favour /= source_density(expected, states[0, 0], states[0, 1], states[0, 2])
    if other - log(favour) < misfit - 0.01:
        for k in range(states.shape[1]):
            states[0, k], states[1, k] = states[1, k], states[0, k]
        misfit, other = other, misfit
    _fit(model, points, states[0], covariance)
    return other < misfit + AS_GOOD and (apart or are_apart(states, covariance))


@entry
def _solve(
    models: Table[Model], arrivals: Table[Arrival], points: Table[Point], states: Floats, covariance: Floats
) -> tuple[float, bool]:
    """Fit `states[0]`, and `states[1]` as its alternative if there is one. Ranges count from the first arrival.

    Returns the log evidence, and whether there is an alternative.
    """
    model = models[0]
    for k in range(len(points)):
        arrival, point, sensor = arrivals[k], points[k], model.sensors[arrivals[k].sensor]
        point.x, point.y, point.z = sensor.x, sensor.y, sensor.z
        point.range = (arrival.time - arrivals[0].time) * model.speed
        spread = 0.0 if model.fixed else arrival.spread * model.speed
        point.variance = (model.sigma**2 + spread**2) * sensor.sharing * sensor.distrust
    ambiguous = _has_alternative(model, points, states, covariance)
    return _sharpen(model, points, states[0], covariance), ambiguous


class Locator:
    """With `learning`, the timing error follows the sounds that `learn` is given, unless the user has stated it."""

    def __init__(self, array: Array, air: StillAir, learning: bool = True) -> None:
        errors, self._models = array.errors, zeros(Model)
        self._air, self._speed, self._delayed = air, array.speed, bool(air.delays.any())
        self._fixed, self._size = array.sigma_given or not learning, FULL if errors.speed_share else FULL - 1
        model = columns(self._models)[0]
        model["speed"], model["sigma"], model["fixed"] = array.speed, errors.timing_s * array.speed, self._fixed
        model["region"], model["expected"] = air.region, source_prior(array, air)
        model["prior"] = *position_prior(air.region), errors.speed_share**-2 if errors.speed_share else FIXED
        model["timing"]["shared"] = shared_checks(array)
        sensors = model["sensors"][: len(air.places)]
        sensors["x"], sensors["y"], sensors["z"] = air.places.T
        sensors["sharing"], sensors["distrust"] = [len(group) for group in array.colocated], 1.0
        self.distrust: Floats = sensors["distrust"]  # of each sensor, for others to set
        self._timing, self._rungs = columns(self._models)["timing"], model["ladder"]["log_evidence"]
        self._covariance, self._floor = np.zeros((self._size, self._size)), np.eye(3) * errors.position_m**2
        self._points = zeros(Point, len(air.places))
        self._residuals = columns(self._points)["residual"]

    def locate(self, match: Match) -> Fix:
        air, speed, arrivals = self._air, self._speed, match.arrivals
        first, states = arrivals.item(0)[0], np.zeros((2, self._size))
        states[0, :3], states[0, EMISSION] = match.position, (match.time - first) * speed
        evidence, ambiguous = _solve(self._models, arrivals, self._points[: len(arrivals)], states, self._covariance)
        time, place = self._in_users_frame(states[0], first)
        alternatives = [self._in_users_frame(states[1], first)] if ambiguous else []
        if self._delayed:
            arrivals = arrivals.copy()
            arrivals["time"] += air.delays[arrivals["sensor"]]
        covariance = air.covariance_out_of(self._covariance[:3, :3]) + self._floor
        time_sigma = sqrt(self._covariance[EMISSION, EMISSION] + self._floor[0, 0]) / speed
        residuals = (self._residuals[: len(arrivals)] / speed).tolist()
        rungs = None if self._fixed else self._rungs.copy()
        return Fix(time, place, covariance, time_sigma, match.score, arrivals, residuals, alternatives, evidence, rungs)

    def learn(self, fix: Fix, weight: float) -> None:
        if fix.rungs is not None:
            learn(self._timing, fix.rungs, weight)

    @property
    def scale(self) -> float:
        """The timing error that has been learnt, as a share of the preset's."""
        return learnt_scale(self._timing["log_evidence"][0])

    def _in_users_frame(self, state: Floats, first: float) -> tuple[float, list[float]]:
        point = state[:3]
        return self._air.emission_time(point, first + state.item(EMISSION) / self._speed), self._air.out_of(
            point
        ).tolist()
