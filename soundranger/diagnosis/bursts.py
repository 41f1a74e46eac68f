"""Loud sounds among the leftovers, found by time alone, so that they show even where the array file is wrong."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import comb, dist, exp, inf

import numpy as np

from soundranger.config.array import Array
from soundranger.config.layout import diameter
from soundranger.detection.grouping import TimeGrouper
from soundranger.diagnosis.parity import MOST_SENSORS
from soundranger.flow.arrivals import NO_ARRIVALS, Arrivals, join
from soundranger.numeric import Floats
from soundranger.thresholds import AS_LOUD_DB

LOUD_DB = 18.0  # a fainter onset is timed too roughly to accuse anyone


@dataclass(frozen=True)
class Burst:
    arrivals: Arrivals  # the first at each sensor
    chance: float  # that a loud arrival would begin one as close and complete, if all were unrelated
    loud: int  # arrivals so far
    sharp: bool  # else its onsets swell, and their times test nothing


class BurstFinder:
    """All sensors of a small array may hear one sound, whatever `max_range` says, since that may be the fault."""

    def __init__(self, array: Array, places: Floats) -> None:
        self._array, self._places, self._rows, small = array, places, places.tolist(), len(places) <= MOST_SENSORS
        self._range = inf if small else array.max_range
        self._span_s = array.travel_s * (max(diameter(places) / array.max_range, 1.0) if small else 1.0)
        self._leftovers, self._masks = list[Arrivals](), list[float]()
        self._restart()
        self._grouper.warm_up()

    def _restart(self) -> None:
        self._grouper = TimeGrouper(self._places, self._span_s, self._array.min_to_solve, self._range)
        self._last: dict[int, tuple[float, float]] = {}  # each sensor's last loud arrival, and how loud
        self._since, self._before, self._times = inf, 0, np.zeros(0)  # the times of loud ones after the first so many

    def hear(self, leftovers: Arrivals) -> None:
        """Take arrivals that no match explains."""
        if len(leftovers):
            self._leftovers.append(leftovers[~(leftovers["snr"] < LOUD_DB)])

    def mask(self, matched: Arrivals) -> None:
        """Take a match, whose strays and echoes are no sounds of their own."""
        self._masks.append(matched.item(0)[0])

    def due(self, until: float) -> Iterator[Burst]:
        """Yield the bursts that are final. All matches and leftovers from before `until` must have been given."""
        array, direct = self._array, []
        loud = self._unmasked(until - self._span_s)
        for time, snr, _, _, sensor, _ in loud.tolist():
            self._since = min(self._since, time)
            before, louder = self._last.get(sensor, (-inf, 0.0))
            self._last[sensor] = time, snr
            direct.append(time - before >= array.echo_s / 2 or snr > louder + AS_LOUD_DB)  # else perhaps its echo
        self._times = np.append(self._times, loud["time"]) if direct else self._times
        for group in self._grouper.push(loud[direct] if direct else NO_ARRIVALS, until - self._span_s)[0]:
            count = self._before + int(np.searchsorted(self._times, group.item(0)[0] + self._span_s))
            sharp = bool(np.median(group["toa_sigma_s"]) <= array.detection.sharp_s)
            yield Burst(group[:MOST_SENSORS], self._chance(group, count), count, sharp)
        if direct:
            old = int(np.searchsorted(self._times, until - 3 * self._span_s))
            self._before, self._times = self._before + old, self._times[old:]
        if until == inf:
            self._restart()

    def _unmasked(self, until: float) -> Arrivals:
        """Take out the leftovers before this time, and return in order those that lie near no match."""
        held, after_s = join(self._leftovers), self._span_s + self._array.echo_s
        masks, self._masks = self._masks, [time for time in self._masks if time > until - after_s]
        if not len(held):
            return held
        held = held.take(np.argsort(held["time"], kind="stable"))
        due, *self._leftovers = np.split(held, [np.searchsorted(held["time"], until)])
        near = np.searchsorted(np.sort(masks), [due["time"] - after_s, due["time"] + self._span_s])
        return due[near[0] == near[1]]

    def _chance(self, group: Arrivals, count: int) -> float:
        home, times = self._rows[group["sensor"][0]], group["time"]
        others = sum(dist(self._rows[sensor], home) <= self._range for sensor in self._last) - 1
        rate = count / len(self._last) / (times[0] + 2 * self._span_s - self._since)
        each = 1 - exp(-rate * (times[-1] - times[0]))
        return min(1.0, len(times) * comb(others, len(times) - 1) * each ** (len(times) - 1))
