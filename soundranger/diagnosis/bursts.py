"""Loud sounds among arrivals, found by time alone, so that they show even where the array file is wrong."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import comb, dist, exp, inf

import numpy as np

from soundranger.config.array import Array
from soundranger.flow.arrivals import ARRIVAL, Arrivals
from soundranger.matching.window import AS_LOUD_DB
from soundranger.numeric import Floats

LOUD_DB = 18.0  # a fainter onset is timed too roughly to accuse anyone
MOST_SENSORS = 12  # in one burst: the first to hear


@dataclass(frozen=True)
class Burst:
    arrivals: Arrivals  # the first at each sensor
    chance: float  # that a loud arrival would begin one as close and complete, if all were unrelated
    loud: int  # arrivals so far


@dataclass
class _Open:
    start: float
    first: int
    rows: dict[int, tuple[float, float, float, int, int]] = field(default_factory=dict)


class BurstFinder:
    def __init__(self, array: Array, places: Floats) -> None:
        self._array, self._places = array, places.tolist()
        self.restart(-inf)

    def restart(self, time: float) -> None:
        self._open: list[_Open] = []
        self._last: dict[int, tuple[float, float]] = {}  # each sensor's last loud arrival, and how loud
        self._since, self._loud = time, 0

    def push(self, arrivals: Arrivals, until: float) -> Iterator[Burst]:
        """`arrivals` are in order, and all that there are before `until`."""
        array = self._array
        for row in arrivals[~(arrivals["snr"] < LOUD_DB)].tolist():
            time, snr, _, sensor, _ = row
            yield from self._close(time)
            self._since, self._loud = time if self._since == -inf else self._since, self._loud + 1
            before, louder = self._last.get(sensor, (-inf, 0.0))
            self._last[sensor] = time, snr
            if time - before < array.echo_s / 2 and not snr > louder + AS_LOUD_DB:
                continue  # perhaps its echo
            for burst in self._open:
                if (
                    sensor not in burst.rows
                    and dist(self._places[sensor], self._places[burst.first]) <= array.max_range
                ):
                    break
            else:
                self._open.append(burst := _Open(time, sensor))
            burst.rows[sensor] = row
        yield from self._close(until)

    def _close(self, now: float) -> Iterator[Burst]:
        while self._open and now > self._open[0].start + self._array.crossing_s:
            burst = self._open.pop(0)
            if len(burst.rows) > self._array.dimensions:
                arrivals = np.array(list(burst.rows.values()), ARRIVAL)
                if np.median(arrivals["toa_sigma_s"]) <= self._array.detection.sharp_s:  # else it is no test
                    yield Burst(arrivals[:MOST_SENSORS], self._chance(burst, arrivals["time"]), self._loud)

    def _chance(self, burst: _Open, times: Floats) -> float:
        array, home = self._array, self._places[burst.first]
        others = sum(dist(self._places[sensor], home) <= array.max_range for sensor in self._last) - 1
        rate = self._loud / len(self._last) / (burst.start + 2 * array.crossing_s - self._since)
        each = 1 - exp(-rate * (times[-1] - times[0]))
        return min(1.0, len(times) * comb(others, len(times) - 1) * each ** (len(times) - 1))
