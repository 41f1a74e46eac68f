"""Which sensors keep bursts from fitting: leave out each in turn, then each pair, up to a third of them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import combinations
from math import comb, inf, sqrt

import numpy as np

from soundranger.config.array import Array
from soundranger.config.layout import diameter
from soundranger.diagnosis.absences import Finding
from soundranger.flow.arrivals import Arrivals
from soundranger.localization.fit import BASIC, EMISSION, Point, fit, workspace
from soundranger.localization.prior import fit_prior
from soundranger.localization.still_air import StillAir
from soundranger.numeric import Floats
from soundranger.records import columns, zeros

FITS = 3.0  # standard errors, root mean square
MOST = 0.75  # of the bursts must fit once the culprits are left out
CLEARLY = 2.5  # times as well as with any other choice
MOST_CHOICES = 130  # three of ten; with more sensors the matcher has enough to spare, and finds the events itself
FOOT_M = 0.3048


@dataclass(frozen=True)
class FitResult:
    sigmas: float  # root mean square, over the arrivals to spare
    error_s: float  # the same in seconds
    position: Floats
    time: float


class GroupFitter:
    """Fits bursts with no regard to what the matcher has learnt, or to the region."""

    def __init__(self, array: Array, air: StillAir) -> None:
        self._array, self._places = array, air.places
        self._prior, self._height = fit_prior(array, air), air.region[0, 2]
        self._covariance, self._work = np.zeros((BASIC, BASIC)), workspace()

    def fit(self, arrivals: Arrivals, unit_m: float = 1.0) -> FitResult:
        """The best from several starts. `unit_m` is the length that the array file's positions count in."""
        array, places = self._array, self._places[arrivals["sensor"]]
        speed, first, size = array.speed / unit_m, float(arrivals["time"][0]), diameter(places)
        points = columns(table := zeros(Point, len(arrivals)))
        points["x"], points["y"], points["z"] = places.T
        points["range"] = (arrivals["time"] - first) * speed
        points["variance"] = (array.errors.timing_s**2 + arrivals["toa_sigma_s"] ** 2) * speed**2
        points["variance"] += (array.errors.speed_share * size / 4) ** 2
        middle, best, spare = (
            places.mean(axis=0),
            FitResult(inf, inf, places[0], first),
            max(len(places) - array.dimensions - 1, 1),
        )
        for outward in (0.5, 2.0):
            for up in (-size / 4, size / 4) if array.dimensions == 3 else (0.0,):
                state = np.append(middle + outward * (places[0] - middle), 0.0)
                state[2] = state[2] + up if up else self._height
                state[EMISSION] = -np.linalg.norm(state[:3] - places[0])
                fit(table, state, self._prior, 1.0, self._covariance, self._work)
                squares = points["residual"] ** 2
                if (sigmas := sqrt((squares / points["variance"]).sum() / spare)) < best.sigmas:
                    best = FitResult(
                        sigmas, sqrt(squares.sum() / spare) / speed, state[:3], first + state[EMISSION] / speed
                    )
        return best

    def in_feet(self, bursts: Sequence[Arrivals]) -> bool:
        return sum(self.fit(burst, FOOT_M).sigmas <= FITS for burst in bursts) >= MOST * len(bursts)

    def culprits(self, bursts: Sequence[Arrivals]) -> dict[int, Finding]:
        """The fewest sensors without which the bursts fit; none if there are none, or another choice does as well."""
        sensors = np.unique(np.concatenate([burst["sensor"] for burst in bursts])).tolist()
        best, named = inf, dict[int, Finding]()
        for count in range(1, min(len(sensors) // 3, len(sensors) - self._array.min_to_verify) + 1):
            if comb(len(sensors), count) > MOST_CHOICES:
                break
            tried = [found for choice in combinations(sensors, count) if (found := self._without(choice, bursts))]
            tried.sort(key=lambda one: one[0])
            if tried and CLEARLY * tried[0][0] < best:
                best, named = tried[0] if len(tried) == 1 or CLEARLY * tried[0][0] < tried[1][0] else (tried[0][0], {})
        return named

    def _without(self, choice: Collection[int], bursts: Sequence[Arrivals]) -> tuple[float, dict[int, Finding]] | None:
        """How well the others fit, in seconds, and how far off each of the `choice` is then."""
        errors, failures, offsets = [], 0, {sensor: list[float]() for sensor in choice}
        for burst in bursts:
            left_out = np.isin(burst["sensor"], list(choice))
            result = self.fit(burst[~left_out]) if (~left_out).sum() >= self._array.min_to_verify else None
            if result is None or result.sigmas > FITS:
                failures += 1
                if failures > (1 - MOST) * len(bursts):
                    return None
                continue
            errors.append(result.error_s)
            for time, _, _, _, sensor, _ in burst[left_out].tolist():
                travel = float(np.linalg.norm(self._places[sensor] - result.position)) / self._array.speed
                offsets[sensor].append(time - result.time - travel)
        if any(len(own) < MOST * len(errors) for own in offsets.values()):
            return None
        error = sqrt(np.mean(np.square(errors)))
        return error * CLEARLY**failures, {sensor: _finding(own, error) for sensor, own in offsets.items()}


def _finding(offsets: list[float], error_s: float) -> Finding:
    offset, scatter = float(np.median(offsets)), float(np.std(offsets))
    steady = scatter < min(abs(offset) / (2 * FITS), 2 * FITS * error_s)
    return Finding(
        offset, steady, steady or sum(one < -2 * FITS * error_s for one in offsets) > 1
    )  # no detour is early
