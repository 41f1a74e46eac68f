"""The parity checks of one sound: how well its arrivals fit with all sensors, and with each one left out.

Every n + 2 arrivals of a sound satisfy det(D) = 0. The sets that hold a faulty sensor fail that check, and the others
do not. A least-squares fit of a set gives the sum of its checks' squares, and also how late the sensor that was left
out is. This is the receiver autonomous integrity monitoring (RAIM) of satellite navigation.
"""

from dataclasses import dataclass
from math import inf, sqrt
from typing import Annotated

import numpy as np

from soundranger.config.array import Array
from soundranger.config.layout import diameter
from soundranger.flow.arrivals import Arrivals
from soundranger.jit import entry, kernel
from soundranger.localization.fit import BASIC, EMISSION, FULL, Point, Prior, fit, predict
from soundranger.localization.prior import Expectation, fill_expectation, fit_prior, log_grounding, source_density
from soundranger.localization.still_air import StillAir
from soundranger.numeric import Floats, Integers
from soundranger.records import Table, columns, zeros

MOST_SENSORS = 12  # of one sound that are checked: the first to hear it


class Subset:
    """The fit of one set of sensors. Squares and variances are at the preset's timing error."""

    squares: float  # chi-square
    late: float  # m: the range of the sensor that was left out, less what the others predict
    variance: float  # of that, in m²
    state: Annotated[Floats, BASIC]
    covariance: Annotated[Floats, (BASIC, BASIC)]


class _Bench:
    prior: Prior
    expected: Expectation
    state: Annotated[Floats, BASIC]
    covariance: Annotated[Floats, (BASIC, BASIC)]
    work: Annotated[Floats, (3, FULL)]
    points: Annotated[Table[Point], MOST_SENSORS]


@kernel
def _least_squares(bench: _Bench, points: Table[Point]) -> float:
    """Fit the bench's state, and return chi-square. Variances are widened to the residuals, so that none is capped."""
    squares, widened = 0.0, 1.0
    for _ in range(3):
        fit(points, bench.state[:], bench.prior, 1.0, bench.covariance[:], bench.work[:])
        squares = 0.0
        for point in points:
            squares += widened * point.residual**2 / point.variance
        if squares <= 2 * widened:
            break
        for point in points:
            point.variance *= squares / widened
        widened = squares
    for point in points:
        point.variance /= widened
    for i in range(BASIC):
        for j in range(BASIC):
            bench.covariance[i, j] /= widened
    return squares


@entry
def _fit_subsets(benches: Table[_Bench], points: Table[Point], starts: Floats, subsets: Table[Subset]) -> None:
    """Fill `subsets[0]` with all points, and each further one without one point. Of equal fits the likelier is kept."""
    bench = benches[0]
    for number in range(len(subsets)):
        subset, count, least = subsets[number], 0, inf
        for k in range(len(points)):
            if k != number - 1:
                bench.points[count], count = points[k], count + 1
        for start in starts:
            x, y, z, home = start[0], start[1], start[2], bench.points[0]
            bench.state[0], bench.state[1], bench.state[2] = x, y, z
            bench.state[EMISSION] = home.range - sqrt((x - home.x) ** 2 + (y - home.y) ** 2 + (z - home.z) ** 2)
            squares = _least_squares(bench, bench.points[:count])
            x, y, z = bench.state[0], bench.state[1], bench.state[2]
            cost = (
                squares / 2 - np.log(source_density(bench.expected, x, y, z)) - log_grounding(bench.expected, x, y, z)
            )
            if cost < least - 1e-3:
                least, subset.squares = cost, squares
                for i in range(BASIC):
                    subset.state[i] = bench.state[i]
                    for j in range(BASIC):
                        subset.covariance[i, j] = bench.covariance[i, j]
        if number:
            left = points[number - 1]
            due, variance = predict(subset.state[:], BASIC, left, subset.covariance[:])
            subset.late, subset.variance = left.range - due, left.variance + max(variance, 0.0)


@dataclass(frozen=True)
class Checks:
    """One sound's parity checks. Places are in the frame of `StillAir`."""

    sensors: Integers
    spare: int  # arrivals beyond those that the place needs: the degrees of freedom
    squares: float  # chi-square of all arrivals, at the preset's timing error
    residuals: Floats  # m, of the fit of all arrivals
    position: Floats
    time: float
    without: np.ndarray  # of `Subset`, for each of the sensors; empty unless they were asked for

    @property
    def sigmas(self) -> float:
        """The root mean square of the checks, in the preset's timing errors."""
        return sqrt(self.squares / max(self.spare, 1))

    @property
    def error_m(self) -> float:
        """The standard error of one arrival that the residuals show."""
        return sqrt(float(self.residuals @ self.residuals) / max(self.spare, 1))


class Checker:
    """Fits sounds with no regard to what the matcher has learnt, or to the region."""

    def __init__(self, array: Array, air: StillAir) -> None:
        self._array, self._places, self._height, self._benches = array, air.places, air.region[0, 2], zeros(_Bench)
        bench = columns(self._benches)[0]
        bench["prior"] = fit_prior(array, air, bounded=False)
        fill_expectation(bench["expected"], array, air)

    def check(self, arrivals: Arrivals, near: Floats | None = None, each: bool = False, unit_m: float = 1.0) -> Checks:
        """Return the checks of a sound whose delays have been taken off, and with `each` those of its subsets too.

        The fit starts at `near`, or else from several places. `unit_m` is the length that positions count in.
        """
        array, arrivals = self._array, arrivals[np.argsort(arrivals["time"], kind="stable")[:MOST_SENSORS]]
        places, speed, first = self._places[arrivals["sensor"]], array.speed / unit_m, arrivals.item(0)[0]
        points, size = columns(table := zeros(Point, len(arrivals))), diameter(places)
        points["x"], points["y"], points["z"] = places.T
        points["range"] = ranges = (arrivals["time"] - first) * speed
        variances = (array.errors.timing_s**2 + arrivals["toa_sigma_s"] ** 2) * speed**2
        points["variance"] = variances + (array.errors.speed_share * size / 4) ** 2
        subsets = zeros(Subset, 1 + each * len(arrivals))
        _fit_subsets(self._benches, table, self._starts(places, size) if near is None else np.array([near]), subsets)
        fits, spare = columns(subsets), len(arrivals) - array.min_to_solve
        state = fits["state"][0]
        residuals = ranges - state[EMISSION] - np.linalg.norm(places - state[:3], axis=1)
        time = first + state[EMISSION] / speed
        return Checks(arrivals["sensor"], spare, float(fits["squares"][0]), residuals, state[:3], time, fits[1:])

    def _starts(self, places: Floats, size: float) -> Floats:
        """Return places toward the first sensor to hear, inside and outside the array, and above and below it."""
        middle = places.mean(axis=0)
        starts = middle + np.outer([0.5, 2.0], places[0] - middle)
        if self._array.dimensions == 2:
            starts[:, 2] = self._height
            return starts
        return np.vstack([np.add(starts, (0, 0, side * size / 4)) for side in (1, -1)])
