"""Loud sounds among arrivals, found by time alone, so that they show even where the array file is wrong."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import comb, dist, exp, inf

import numpy as np

from soundranger.config.array import Array
from soundranger.detection.grouping import TimeGrouper
from soundranger.flow.arrivals import Arrivals
from soundranger.numeric import Floats
from soundranger.thresholds import AS_LOUD_DB

LOUD_DB = 18.0  # a fainter onset is timed too roughly to accuse anyone
MOST_SENSORS = 12  # in one burst: the first to hear


@dataclass(frozen=True)
class Burst:
    arrivals: Arrivals  # the first at each sensor
    chance: float  # that a loud arrival would begin one as close and complete, if all were unrelated
    loud: int  # arrivals so far


class BurstFinder:
    def __init__(self, array: Array, places: Floats) -> None:
        self._array, self._places, self._rows = array, places, places.tolist()
        self.restart(-inf)
        self._grouper.warm_up()

    def restart(self, time: float) -> None:
        """Forget all arrivals, and count their rate from this time on."""
        array = self._array
        self._grouper = TimeGrouper(self._places, array.crossing_s, array.min_to_solve, array.max_range)
        self._last: dict[int, tuple[float, float]] = {}  # each sensor's last loud arrival, and how loud
        self._since, self._before, self._times = time, 0, np.zeros(0)  # the times of loud ones after the first so many

    def push(self, arrivals: Arrivals, until: float) -> Iterator[Burst]:
        """Yield the bursts that are final. `arrivals` are in order, and all that there are before `until`."""
        array, loud, direct = self._array, arrivals[~(arrivals["snr"] < LOUD_DB)], []
        for time, snr, _, _, sensor, _ in loud.tolist():
            self._since = time if self._since == -inf else self._since
            before, louder = self._last.get(sensor, (-inf, 0.0))
            self._last[sensor] = time, snr
            direct.append(time - before >= array.echo_s / 2 or snr > louder + AS_LOUD_DB)  # else perhaps its echo
        self._times = np.append(self._times, loud["time"])
        for group in self._grouper.push(loud[np.array(direct, bool)], until)[0]:
            if np.median(group["toa_sigma_s"]) <= array.detection.sharp_s:  # else it is no test
                count = self._before + int(np.searchsorted(self._times, group.item(0)[0] + array.crossing_s))
                yield Burst(group[:MOST_SENSORS], self._chance(group, count), count)
        old = int(np.searchsorted(self._times, until - 2 * array.crossing_s))
        self._before, self._times = self._before + old, self._times[old:]

    def _chance(self, group: Arrivals, count: int) -> float:
        array, home, times = self._array, self._rows[group["sensor"][0]], group["time"]
        others = sum(dist(self._rows[sensor], home) <= array.max_range for sensor in self._last) - 1
        rate = count / len(self._last) / (times[0] + 2 * array.crossing_s - self._since)
        each = 1 - exp(-rate * (times[-1] - times[0]))
        return min(1.0, len(times) * comb(others, len(times) - 1) * each ** (len(times) - 1))
