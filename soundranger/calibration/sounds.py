"""Arrivals grouped into sounds by time alone, which needs no right array file."""

from dataclasses import dataclass, replace

import numpy as np

from soundranger.config.array import Array
from soundranger.detection.grouping import TimeGrouper
from soundranger.flow.arrivals import Arrivals, join
from soundranger.numeric import Flags, Floats, Indexes
from soundranger.thresholds import AS_LOUD_DB

MOST_SOUNDS = 2000  # more add time and no accuracy
MOST_ECHOES = 20  # arrivals before and after one that are looked at
SPAN = 1.5  # crossings within which one sound reaches all sensors, even if their positions or clocks are rough
WIDEST = 40  # times the nearest that sources come: how wide an array without positions may be, as 20 m in a room


@dataclass(frozen=True)
class Mark:
    """A place that the user says a sound came from: the one at about this time, or else all."""

    place: Floats
    time: float | None = None


@dataclass(frozen=True)
class Sounds:
    """A table of arrivals with a row for each sound, and a column for each sensor."""

    times: Floats  # s: each one's origin for its ranges
    ranges: Floats  # m that sound travels until it arrives; NaN where it did not
    toa_sigmas_m: Floats  # m
    pins: Floats  # (sounds, 3): where it is known to have been made, or NaN

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: Flags | Indexes) -> "Sounds":
        return Sounds(self.times[rows], self.ranges[rows], self.toa_sigmas_m[rows], self.pins[rows])

    @property
    def heard(self) -> Flags:
        return ~np.isnan(self.ranges)

    def of_sensors(self, columns: Indexes) -> "Sounds":
        return replace(self, ranges=self.ranges[:, columns], toa_sigmas_m=self.toa_sigmas_m[:, columns])

    def thinned(self, most: int) -> "Sounds":
        return self[evenly(len(self), most)]

    def pinned(self, marks: list[Mark], within_s: float) -> "Sounds":
        """Return the same sounds, where the one nearest in time to each mark has its place."""
        pins = self.pins.copy()
        for mark in marks if len(self) else ():
            if mark.time is None:
                pins[:] = mark.place
            elif abs(self.times[nearest := np.abs(self.times - mark.time).argmin()] - mark.time) <= within_s:
                pins[nearest] = mark.place
        return replace(self, pins=pins)


def evenly(count: int, most: int) -> Indexes:
    """Return at most so many indexes, evenly among `count`."""
    return np.linspace(0, count - 1, min(most, count)).round().astype(int)


def by_sensor(arrivals: Arrivals, sensors: int) -> list[Arrivals]:
    """Return each sensor's arrivals in time order."""
    ordered = arrivals[np.lexsort((arrivals["time"], arrivals["sensor"]))]
    return np.split(ordered, np.searchsorted(ordered["sensor"], np.arange(1, sensors)))


def direct_only(own: Arrivals, echo_s: float) -> Arrivals:
    """Return one sensor's arrivals without those that follow something as loud, or just precede something far
    louder.
    """
    times, snr, kept = own["time"], own["snr"], np.ones(len(own), bool)
    for step in range(1, min(len(own), MOST_ECHOES)):
        kept[:-step] &= ~((times[step:] - times[:-step] < echo_s / 3) & (snr[step:] > snr[:-step] + 2 * AS_LOUD_DB))
    times, snr, own, kept = times[kept], snr[kept], own[kept], np.ones(kept.sum(), bool)
    for step in range(1, min(len(own), MOST_ECHOES)):
        kept[step:] &= (times[step:] - times[:-step] > echo_s) | (snr[step:] > snr[:-step] + 2 * AS_LOUD_DB)
    return own[kept]


def group(lists: list[Arrivals], span_s: float, speed: float, fewest: int) -> Sounds:
    return tabulate(together(lists, span_s, fewest), len(lists), speed)


def together(lists: list[Arrivals], span_s: float, fewest: int) -> list[Arrivals]:
    """Group each sensor's arrivals into sounds by time alone, and keep at most `MOST_SOUNDS` of them."""
    arrivals = np.sort(join(lists), order=("time", "sensor"))
    rows = TimeGrouper(np.zeros((len(lists), 3)), span_s, fewest).push(arrivals, np.inf)[0]
    return [rows[k] for k in evenly(len(rows), MOST_SOUNDS)]


def one_at_a_time(array: Array, lists: list[Arrivals]) -> list[Arrivals]:
    """Group the direct arrivals of sensors on one clock. Without positions, their crossing time shows in the sounds
    themselves.
    """
    direct = [direct_only(own, array.echo_s) for own in lists]
    if array.placed.all():
        return together(direct, SPAN * array.crossing_s + array.detection.attack_s, array.min_to_verify)
    rows = together(direct, WIDEST * array.closest_m / array.speed, array.min_to_verify)
    return rows and together(direct, 2 * float(np.median([np.ptp(row["time"]) for row in rows])), array.min_to_verify)


def sounds_in(array: Array, lists: list[Arrivals]) -> Sounds:
    return tabulate(one_at_a_time(array, lists), len(lists), array.speed)


def tabulate(rows: list[Arrivals], sensors: int, speed: float) -> Sounds:
    """Return groups of arrivals as a table of ranges."""
    times, ranges = np.array([np.median(row["time"]) for row in rows]), np.full((len(rows), sensors), np.nan)
    toa_sigmas_m = np.zeros_like(ranges)
    for k, row in enumerate(rows):
        ranges[k, row["sensor"]], toa_sigmas_m[k, row["sensor"]] = (
            (row["time"] - times[k]) * speed,
            row["toa_sigma_s"] * speed,
        )
    return Sounds(times, ranges, toa_sigmas_m, np.full((len(rows), 3), np.nan))


def nearest_to(sounds: Sounds, predicted: Floats, lists: list[Arrivals], within_m: float, speed: float) -> Sounds:
    """Return the same sounds, with each sensor's arrival that is nearest to the `predicted` range, if it is near
    enough.
    """
    ranges, toa_sigmas_m = sounds.ranges.copy(), sounds.toa_sigmas_m.copy()
    for sensor, own in enumerate(lists):
        if len(own):
            found = own[
                np.searchsorted((own["time"][1:] + own["time"][:-1]) / 2, sounds.times + predicted[:, sensor] / speed)
            ]
            heard = (found["time"] - sounds.times) * speed
            near = np.abs(heard - predicted[:, sensor]) < within_m
            ranges[near, sensor], toa_sigmas_m[near, sensor] = heard[near], found["toa_sigma_s"][near] * speed
    return replace(sounds, ranges=ranges, toa_sigmas_m=toa_sigmas_m)
