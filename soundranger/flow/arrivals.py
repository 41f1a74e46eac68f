"""Arrivals: when a sensor may have heard a sound, how exact that time is, and how likely it is a sound at all."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from math import log, log2
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike, NDArray

from soundranger.numeric import Flags
from soundranger.records import dtype_of
from soundranger.thresholds import AS_LOUD_DB

Arrivals = NDArray[np.void]  # of Arrival

ONSET, DEAF, LISTENING = range(3)
ALIGNED = 3  # an onset whose waveform is that of the other sensors; only the matcher is given these
MASKED = 4  # an onset that began under another sound; only the detector knows these
SNR_CLASSES = 11  # of `AS_LOUD_DB` each, which reach 60 dB


class Arrival:
    """A time of arrival (TOA) at one sensor, or a mark where a sensor stops or starts recording."""

    time: float  # s
    snr: Annotated[float, "f4"]  # dB over the noise floor; NaN where unknown
    toa_sigma_s: Annotated[float, "f4"]  # the standard error of its measurement, on top of the array's timing error
    log_likelihood: Annotated[float, "f4"]  # the log likelihood ratio of a sound against clutter; NaN where unknown
    sensor: Annotated[int, "i2"]  # index in the array
    kind: Annotated[int, "i2"]


ARRIVAL = dtype_of(Arrival)
_BYTES = np.dtype((np.void, ARRIVAL.itemsize))  # NumPy copies these many times faster than it copies fields


def onset_log_likelihood(snr_db: ArrayLike) -> NDArray[np.floating]:
    """Return the log likelihood ratio that an onset of this SNR belongs to a sound, against clutter.

    Clutter is taken to halve with each class of SNR, and sounds to be as common in one class as in any other. The
    matcher's clutter model corrects that from the data.
    """
    return log(2) * (np.asarray(snr_db) / AS_LOUD_DB + 1 - log2(SNR_CLASSES))


def make_arrivals(
    sensors: ArrayLike, times: ArrayLike, snr: ArrayLike = np.nan, toa_sigma_s: ArrayLike = 0.0, kind: ArrayLike = ONSET
) -> Arrivals:
    """Return one arrival for each of `sensors`, with the likelihood of an onset. Other arguments may be scalars."""
    records = np.empty(np.size(sensors), ARRIVAL)
    records["sensor"], records["time"], records["snr"] = sensors, times, snr
    records["toa_sigma_s"], records["log_likelihood"], records["kind"] = toa_sigma_s, onset_log_likelihood(snr), kind
    return records


NO_ARRIVALS = make_arrivals([], [])


def join(parts: Sequence[Arrivals]) -> Arrivals:
    """Concatenate lists of arrivals, without a copy where only one has any."""
    filled = [part for part in parts if len(part)]
    if len(filled) < 2:
        return filled[0] if filled else NO_ARRIVALS
    return np.concatenate([part.view(_BYTES) for part in filled]).view(ARRIVAL)


def copied(arrivals: Arrivals) -> Arrivals:
    """Return a copy, as `ndarray.copy` does more slowly."""
    return arrivals.view(_BYTES).copy().view(ARRIVAL)


def is_at(arrivals: Arrivals, sensors: ArrayLike) -> Flags:
    """Return which arrivals are at one of a few sensors. On short lists, `np.isin` takes ten times as long."""
    return np.asarray((arrivals["sensor"][:, None] == np.asarray(sensors)).any(axis=1))


def is_mark(arrivals: Arrivals) -> Flags:
    """Return which records are no arrivals, but mark where a sensor stops or starts recording."""
    return np.asarray((arrivals["kind"] == DEAF) | (arrivals["kind"] == LISTENING))


def split_at(arrivals: Arrivals, time: float) -> tuple[Arrivals, Arrivals]:
    """Part arrivals that are in time order into those before a time and the rest."""
    count = bisect_left(arrivals["time"], time) if len(arrivals) else 0  # NumPy would copy the column first
    return arrivals[:count], arrivals[count:]


def times_by_sensor(arrivals: Arrivals) -> dict[int, float]:
    """Return the time of one sound at each sensor that heard it."""
    return dict(zip(arrivals["sensor"].tolist(), arrivals["time"].tolist()))


@dataclass(frozen=True)
class Onsets:
    """A step in a stream of arrivals, which the matcher takes into its sliding window."""

    arrivals: Arrivals
    watermark: float  # no later step holds an earlier arrival; infinite at the end of a stretch


class Sorter:
    """Holds arrivals that come in any order, and releases them in time order as the watermark passes."""

    def __init__(self) -> None:
        self._held: list[Arrivals] = []
        self._earliest = np.inf

    def push(self, arrivals: Arrivals, watermark: float) -> Arrivals:
        """Take these in, and return all that lie before the watermark."""
        if len(arrivals):
            self._held.append(arrivals)
            self._earliest = min(self._earliest, arrivals["time"].min())
        if self._earliest >= watermark:
            return NO_ARRIVALS
        times = (held := join(self._held))["time"]
        if (times[1:] > times[:-1]).all():  # as they nearly always are
            ready, rest = split_at(held, watermark)
            self._held, self._earliest = [rest], rest.item(0)[0] if len(rest) else np.inf
            return ready
        due = times < watermark
        ready, rest = held.compress(due), held.compress(~due)
        self._held, self._earliest = [rest], rest["time"].min(initial=np.inf)
        order = np.argsort(times := ready["time"], kind="stable")
        if not np.diff(times[order]).all():  # a tie must not depend on the order in which they came
            order = np.lexsort((-ready["snr"], ready["sensor"], times))
        return ready.take(order)
