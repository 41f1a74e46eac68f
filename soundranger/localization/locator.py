"""A match's final position, its uncertainty, and the other position that may fit as well."""

from functools import cached_property
from math import dist, hypot, sqrt
from typing import cast

import numpy as np

from soundranger.config.array import Array
from soundranger.config.layout import THIN, extents
from soundranger.flow.arrivals import Arrivals
from soundranger.flow.sounds import Bearing, Fix, Match, Spot
from soundranger.localization.adjusting import allow_for_tilt
from soundranger.localization.bearing import OUTSIDE, find_bearing
from soundranger.localization.fit import EMISSION, FULL
from soundranger.localization.pair import locate_pair
from soundranger.localization.posterior import KEPT, fixed_draws, is_nonlinear, metropolis
from soundranger.localization.prior import fill_expectation, fit_prior
from soundranger.localization.region import enclose
from soundranger.localization.solve import Model, Solution, lies_beyond_region, solve
from soundranger.localization.still_air import StillAir
from soundranger.localization.timing import learn, learnt_scale, shared_checks
from soundranger.numeric import Floats
from soundranger.records import Table, columns, zeros


class Locator:
    """Fits matches. With `learning`, the timing error follows the sounds that `learn` is given, unless it is stated."""

    def __init__(self, array: Array, air: StillAir, learning: bool = True) -> None:
        errors, axes, self._models = array.errors, array.dimensions, zeros(Model)
        self._array, self._air, self._speed, self._delayed = array, air, array.speed, bool(air.delays.any())
        self._fixed, spread = array.sigma_given or not learning, extents(air.places[:, :axes])
        model = columns(self._models)[0]
        model["speed"], model["sigma"], model["fixed"] = array.speed, errors.timing_s * array.speed, self._fixed
        model["hidden"], model["size"] = errors.hidden_m, FULL if errors.speed_share else FULL - 1
        model["normal"] = air.axes[1 if array.collinear else axes - 1] * (spread[-1] < 2 * THIN * spread[0])
        model["axis"], model["prior"] = air.axes[0], fit_prior(array, air)
        model["unbounded"] = cast(np.void, fit_prior(array, air, bounded=False))
        fill_expectation(model["expected"], array, air)
        model["timing"]["shared"] = shared_checks(array)
        sensors = model["sensors"][: len(air.places)]
        sensors["x"], sensors["y"], sensors["z"] = air.places.T
        sensors["sharing"], sensors["distrust"] = [len(group) for group in array.colocated], 1.0
        self.distrust: Floats = sensors["distrust"]  # of each sensor, for others to set
        self._timing, self._floor = columns(self._models)["timing"], np.eye(3) * errors.position_m**2
        self._plain, self._refined = zeros(Solution, 2), zeros(Solution, 2)
        self._rows = air.places[:, :axes].tolist()
        self._line = air.axes[0] if array.collinear else None
        self._radius = float(np.linalg.norm(air.places[:, :axes], axis=1).max())

    def locate(self, match: Match, sharper: Arrivals | None = None) -> Fix:
        """Return the final fit of a match. `sharper` times are taken instead of the match's, unless they fit worse, as
        when a channel has slipped by a cycle.
        """
        if self._array.pair:
            return locate_pair(match, match.arrivals if sharper is None else sharper, self._array, self._air)
        speed, arrivals, solutions = self._speed, match.arrivals, self._plain
        best, other, evidence = self._solve(match, arrivals, solutions)
        if sharper is not None and (refined := self._solve(match, sharper, self._refined))[2] >= evidence - 1:
            (best, other, _), arrivals, solutions = refined, sharper, self._refined
        spot, found = self._spot(arrivals, solutions, best, other), columns(solutions)[best]
        alternatives = [self._spot(arrivals, solutions, other, best)] if other >= 0 else []
        if self._delayed:
            arrivals = arrivals.copy()
            arrivals["time"] += self._air.delays[arrivals["sensor"]]
        residuals = (found["residuals"][: len(arrivals)] / speed).tolist()
        scale_evidence = None if self._fixed else found["scale_evidence"].copy()
        others, error = [Spot(*one) for one in alternatives], float(found["error"]) / speed
        fix = Fix(*spot, match.score, arrivals, residuals, others, scale_evidence, error)
        for one in (fix, *others) if fix.bearing or others else ():
            allow_for_tilt(one, self._array, 2 * self._radius)
        return fix

    def lies_beyond_region(self, match: Match, fix: Fix) -> bool:
        """Return whether the times put the source outside the user's region, when the fit is not held to that."""
        if not self._array.region_given or self._array.pair:
            return False
        if not fix.bearing and hypot(*match.position[: self._array.dimensions].tolist()) < OUTSIDE * self._radius:
            return False
        arrivals = fix.arrivals.copy()
        arrivals["time"] -= self._air.delays[arrivals["sensor"]]
        emission = (match.time - arrivals.item(0)[0]) * self._speed
        return lies_beyond_region(self._models, arrivals, np.ascontiguousarray(match.position), emission, self._plain)

    def learn(self, fix: Fix, weight: float) -> None:
        """Let a located sound teach the timing error, with a weight from 0 to 1."""
        if fix.scale_evidence is not None:
            learn(self._timing, fix.scale_evidence, weight)

    def warm_up(self, match: Match) -> None:
        """Compile now, not when the first sound comes."""
        if self._array.pair:
            return
        self.learn(self.locate(match), 0.0)
        lies_beyond_region(self._models, match.arrivals, match.position, 0.0, self._refined)
        self._sample_posterior(self._plain, (0, -1), np.zeros(3), 1.0)

    @property
    def scale(self) -> float:
        """The timing error that has been learnt, as a share of the preset's."""
        return learnt_scale(self._timing["log_evidence"][0])

    def _solve(self, match: Match, arrivals: Arrivals, solutions: Table[Solution]) -> tuple[int, int, float]:
        emission = (match.time - arrivals.item(0)[0]) * self._speed
        return solve(self._models, arrivals, np.ascontiguousarray(match.position), emission, solutions)

    def _spot(
        self, arrivals: Arrivals, solutions: Table[Solution], own: int, other: int
    ) -> tuple[float, list[float], Floats, float, Bearing | None]:
        """Return the fields of a `Spot` for one solution, in the user's frame. Where the fit is nonlinear, the
        posterior is sampled.
        """
        air, solution, axes, samples = self._air, columns(solutions)[own], self._array.dimensions, None
        state, whole = solution["state"], solution["covariance"]
        point, covariance, emission, variance = state[:3], whole[:3, :3], state.item(EMISSION), whole.item(3, 3)
        x, y, z = point.tolist()
        nonlinear, bearing = is_nonlinear(self._models, solutions, own), None
        far = x * x + y * y + z * z * (axes - 2) > self._radius**2 or self._array.max_range < self._radius
        if nonlinear or (far and not self._is_among((x, y, z), arrivals)):
            places = air.places[arrivals["sensor"]]
            middle = places.sum(axis=0) / len(places)
            middle[axes:] = z
            radius = sqrt(((places - middle) ** 2)[:, :axes].sum(axis=1).max())
            if nonlinear:
                samples, risen = self._sample_posterior(solutions, (own, other), middle, radius)
                sharp, broad = [np.median(samples, axis=0)] * 2 if risen else (point, solution["broad"][:3])
                moved, covariance, variance = enclose(samples, sharp, broad, middle, radius, axes)
                emission += float(
                    (np.linalg.norm(places - point, axis=1) - np.linalg.norm(places - moved, axis=1)).mean()
                )
                point, samples = moved, air.out_of(samples)
            if ((point - middle) ** 2).sum() > (OUTSIDE * radius) ** 2:
                level = air.covariance_out_of(covariance) * (1, 1, axes - 2)
                bearing = find_bearing(air.out_of(middle), radius, air.out_of(point), level, samples, self._line)
        time = air.emission_time(point, arrivals.item(0)[0] + emission / self._speed)
        covariance = air.covariance_out_of(covariance) + self._floor
        return time, air.out_of(point).tolist(), covariance, sqrt(variance + self._floor[0, 0]) / self._speed, bearing

    def _is_among(self, point: tuple[float, float, float], arrivals: Arrivals) -> bool:
        """Return whether a point is too near to its sensors for a bearing, as nearly all in a network are."""
        rows = [self._rows[sensor] for sensor in arrivals["sensor"].tolist()]
        middle = [sum(column) / len(rows) for column in zip(*rows)]
        reach = dist(point[: len(middle)], middle) / OUTSIDE
        return dist(rows[-1], middle) > reach or any(dist(row, middle) > reach for row in rows)

    def _sample_posterior(
        self, solutions: Table[Solution], which: tuple[int, int], middle: Floats, radius: float
    ) -> tuple[Floats, bool]:
        variances, axes = np.linalg.eigh(columns(solutions)[which[0]]["broad_covariance"][:3, :3])
        steps, places = np.ascontiguousarray((axes * np.sqrt(np.abs(variances))).T), np.empty((KEPT, 3))
        return places, metropolis(
            self._models, solutions, which, tuple(middle.tolist()), radius, steps, self._draws, places
        )

    @cached_property
    def _draws(self) -> Floats:
        return fixed_draws()
