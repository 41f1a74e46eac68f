"""Which sensors keep sounds from fitting, where one alone does not: leave out each pair, and so on up to a third."""

from collections.abc import Collection, Sequence
from itertools import combinations
from math import comb, inf, sqrt

import numpy as np

from soundranger.config.array import Array
from soundranger.diagnosis.findings import Finding
from soundranger.diagnosis.offsets import common_offset
from soundranger.diagnosis.parity import Checker
from soundranger.flow.arrivals import Arrivals, is_at, times_by_sensor
from soundranger.numeric import Floats
from soundranger.thresholds import MOST, OUTLIER

CLEARLY = 2.5  # times as well as with any other choice, and as with none
MOST_CHOICES = 130  # three of ten; with more sensors the matcher has enough to spare, and finds the events itself
FOOT_M = 0.3048


class CulpritSearch:
    def __init__(self, array: Array, checker: Checker, places: Floats) -> None:
        self._array, self._checker, self._places = array, checker, places

    def in_feet(self, sounds: Sequence[Arrivals]) -> bool:
        """Return whether most sounds fit if the positions count in feet."""
        return sum(self._checker.check(one, unit_m=FOOT_M).sigmas <= OUTLIER for one in sounds) >= MOST * len(sounds)

    def culprits(self, sounds: Sequence[Arrivals]) -> dict[int, Finding]:
        """Return the fewest sensors without which the sounds fit; none if another choice does nearly as well."""
        sensors = np.unique(np.concatenate([sound["sensor"] for sound in sounds])).tolist()
        best = float(np.median([self._checker.check(sound).error_m for sound in sounds])) / self._array.speed
        named: dict[int, Finding] = {}
        for count in range(1, min(len(sensors) // 3, len(sensors) - self._array.min_to_verify) + 1):
            if comb(len(sensors), count) > MOST_CHOICES:
                break
            tried = [found for choice in combinations(sensors, count) if (found := self._without(choice, sounds))]
            (least, findings), (runner_up, _), *_ = sorted([*tried, (inf, {}), (inf, {})], key=lambda one: one[0])
            if CLEARLY * least < best:
                best, named = least, findings if CLEARLY * least < runner_up else {}
        return named

    def _without(self, choice: Collection[int], sounds: Sequence[Arrivals]) -> tuple[float, dict[int, Finding]] | None:
        """Return the others' timing error in seconds, and how far off each of the `choice` is; None if they fail."""
        array, errors, failures, offsets = self._array, [], 0, {sensor: list[float]() for sensor in choice}
        for sound in sounds:
            left_out = is_at(sound, list(choice))
            checks = self._checker.check(sound[~left_out]) if (~left_out).sum() >= array.min_to_verify else None
            if checks is None or checks.sigmas > OUTLIER:
                failures += 1
                if failures > (1 - MOST) * len(sounds):
                    return None
                continue
            errors.append(checks.error_m / array.speed)
            for sensor, time in times_by_sensor(sound[left_out]).items():
                travel = float(np.linalg.norm(self._places[sensor] - checks.position)) / array.speed
                offsets[sensor].append(time - checks.time - travel)
        if any(len(own) < MOST * len(errors) for own in offsets.values()):
            return None
        error = sqrt(np.mean(np.square(errors)))
        return error * CLEARLY**failures, {sensor: _finding(np.array(own), error) for sensor, own in offsets.items()}


def _finding(lags: Floats, error_s: float) -> Finding:
    """Return a steady fault if most lags agree, within a third of their size and their own error."""
    middle, scatter_s = float(np.median(lags)), 2 * OUTLIER * error_s
    common = common_offset(lags, min(abs(middle) / OUTLIER, 2 * scatter_s), float(np.abs(lags).max()) + scatter_s)
    if common and len(common.lags) > MOST * len(lags):
        return Finding(common.offset_s, True)
    return Finding(middle, False, int((lags < -scatter_s).sum()) > 1)  # no detour is early
