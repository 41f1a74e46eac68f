"""A match's final position, its uncertainty, and the other position that may fit as well."""

from dataclasses import dataclass
from math import log, sqrt

import numpy as np

from soundranger.config.array import Array
from soundranger.jit import entry
from soundranger.localization.fit import EMISSION, FIXED, Point, fit, position_prior, workspace
from soundranger.localization.prior import source_density, source_prior
from soundranger.localization.siblings import are_apart, in_region, sibling
from soundranger.localization.still_air import StillAir
from soundranger.records import Table, columns, zeros
from soundranger.stream import Arrival, Arrivals, Floats

AS_GOOD = 4.0  # log likelihood by which an alternative may fit worse


@dataclass(slots=True)
class Fix:
    """A located sound, in the user's frame."""

    time: float
    position: list[float]
    covariance: Floats  # (3, 3), m²
    time_sigma: float
    score: float
    misfit: float
    arrivals: Arrivals
    residuals: list[float]  # s, heard minus predicted
    alternatives: list[tuple[float, list[float]]]


@entry
def _solve(
    arrivals: Table[Arrival],
    sensors: Floats,
    scales: tuple[float, float],
    region: Floats,
    expected: Floats,
    prior: Floats,
    points: Table[Point],
    states: Floats,
    covariance: Floats,
    work: Floats,
) -> tuple[float, bool]:
    """Fit `states[0]`, and `states[1]` as its alternative if there is one. Ranges count from the first arrival.

    `sensors` has rows of x, y, z and inflation. Returns the misfit, and whether there is an alternative.
    """
    (speed, sigma), points = scales, points[: len(arrivals)]
    for k in range(len(points)):
        arrival, point = arrivals[k], points[k]
        point.x, point.y, point.z = sensors[arrival.sensor, 0], sensors[arrival.sensor, 1], sensors[arrival.sensor, 2]
        point.range = (arrival.time - arrivals[0].time) * speed
        point.variance = (sigma**2 + (arrival.spread * speed) ** 2) * sensors[arrival.sensor, 3]
    misfit = fit(points, states[0], prior, covariance, work)[0]
    root = sibling(points, states[0], prior[2] == FIXED)
    states[1, 0], states[1, 1], states[1, 2] = points[0].x + root[0], points[0].y + root[1], points[0].z + root[2]
    states[1, EMISSION] = -root[3]
    if root[3] < 0.0:
        return misfit, False
    other = fit(points, states[1], prior, covariance, work)[0]
    rival = other < misfit + AS_GOOD and in_region(states[1], covariance, region)
    apart = are_apart(states, covariance)
    favour = source_density(expected, states[1, 0], states[1, 1], states[1, 2])
    favour /= source_density(expected, states[0, 0], states[0, 1], states[0, 2])
    if rival and other - log(favour) < misfit - 0.01:
        for k in range(states.shape[1]):
            states[0, k], states[1, k] = states[1, k], states[0, k]
        misfit, other = other, misfit
    fit(points, states[0], prior, covariance, work)
    return misfit, rival and other < misfit + AS_GOOD and (apart or are_apart(states, covariance))


class Locator:
    def __init__(self, array: Array, air: StillAir) -> None:
        errors = array.errors
        self._air, self._speed = air, array.speed
        self._scales = (array.speed, errors.timing_s * array.speed)
        self._prior = np.append(position_prior(air.region), [errors.speed_share**-2] if errors.speed_share else [])
        size = len(self._prior)
        self._expected = source_prior(array, air)
        self._sensors = np.column_stack([air.places, np.ones(len(air.places))])
        self._points, self._work = zeros(Point, len(air.places)), workspace()
        self._residuals = columns(self._points)["residual"]
        self._covariance = np.zeros((size, size))
        self._floor = np.eye(3) * errors.position_m**2
        self._delayed = bool(air.delays.any())

    def locate(self, arrivals: Arrivals, position: Floats, time: float, score: float, inflation: Floats) -> Fix:
        """The arguments are a match's, in the frame of `StillAir`; `inflation` is of each of its arrivals."""
        air, speed, first = self._air, self._speed, float(arrivals["time"][0])
        states = np.zeros((2, len(self._prior)))
        states[0, :3], states[0, EMISSION] = position, (time - first) * speed
        self._sensors[arrivals["sensor"], 3] = inflation
        misfit, ambiguous = _solve(
            arrivals, self._sensors, self._scales, air.region, self._expected, self._prior, self._points, states,
            self._covariance, self._work,
        )  # fmt: skip
        time, place = self._in_users_frame(states[0], first)
        alternatives = [self._in_users_frame(states[1], first)] if ambiguous else []
        if self._delayed:
            arrivals = arrivals.copy()
            arrivals["time"] += air.delays[arrivals["sensor"]]
        covariance = air.covariance_out_of(self._covariance[:3, :3]) + self._floor
        time_sigma = sqrt(self._covariance[EMISSION, EMISSION]) / speed
        residuals = (self._residuals[: len(arrivals)] / speed).tolist()
        return Fix(time, place, covariance, time_sigma, score, misfit, arrivals, residuals, alternatives)

    def _in_users_frame(self, state: Floats, first: float) -> tuple[float, list[float]]:
        point = state[:3]
        return self._air.emission_time(point, first + state.item(EMISSION) / self._speed), self._air.out_of(
            point
        ).tolist()
