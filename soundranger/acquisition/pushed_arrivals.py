"""Arrivals that a Python program pushes from a detector of its own, checked and turned into chunks."""

from math import inf

import numpy as np
from numpy.typing import ArrayLike

from soundranger import limits
from soundranger.acquisition.arrival_table import QUIET_CROSSINGS, STRONGEST_DB
from soundranger.config.array import Array
from soundranger.errors import InputError
from soundranger.flow.arrivals import LISTENING, join, make_arrivals
from soundranger.flow.chunks import Chunk
from soundranger.numeric import Floats, Indexes


def _numbers(values: ArrayLike, name: str, count: int) -> Floats:
    try:
        numbers = np.atleast_1d(np.asarray(values))
    except ValueError:
        numbers = np.array([None])
    if numbers.dtype.kind not in "fiu":
        raise InputError(f"{name} must be numbers")
    if numbers.shape != (count,):
        raise InputError(
            f"{name} must hold one number for each of the {count} sensors, but its shape is {numbers.shape}"
        )
    return numbers.astype(float)


class PushedArrivals:
    """Each push may be in any order, and may reach back one crossing of the array before the start of the last."""

    def __init__(self, array: Array) -> None:
        self._array, self._watermark, self._known = array, -inf, np.zeros(len(array.ids), bool)
        self._numbered = all(name.isdecimal() for name in array.ids)

    def chunk(self, sensors: ArrayLike, times: ArrayLike, snr_db: ArrayLike | None, until: float | None) -> Chunk:
        """Return the arrivals as a chunk. One that is wrong raises `InputError`, and then none is taken."""
        indexes, crossing = self._indexes(sensors), self._array.crossing_s
        seconds = _numbers(times, "times", len(indexes))
        snr = np.nan if snr_db is None else _numbers(snr_db, "snr_db", len(indexes)).clip(-STRONGEST_DB, STRONGEST_DB)
        for k in np.flatnonzero(~(np.abs(seconds) <= limits.TIME_S))[:1]:
            raise InputError(f"times[{k}] is {seconds[k]}; times are finite seconds, up to {limits.TIME_S:g}")
        for k in np.flatnonzero(seconds < self._watermark)[:1]:
            raise InputError(
                f"times[{k}] is {seconds[k]:.6f}, and the stream has passed {self._watermark:.6f}: "
                "push the arrivals of all sensors together, in the order of their times"
            )
        firsts = np.full(len(self._known), inf)
        np.minimum.at(firsts, indexes, seconds)
        new = np.flatnonzero((firsts < inf) & ~self._known)
        since = np.maximum(firsts[new] - QUIET_CROSSINGS * crossing, self._watermark)
        self._known[new] = True
        reached = firsts.min() - crossing if len(indexes) else -inf
        self._watermark = max(self._watermark, reached, -inf if until is None else until)
        arrivals = join([make_arrivals(new, since, kind=LISTENING), make_arrivals(indexes, seconds, snr)])
        return Chunk(self._watermark, arrivals=arrivals)

    def _indexes(self, sensors: ArrayLike) -> Indexes:
        """Take text for ids. Whole numbers are ids if all ids are numbers, and else count the sensors from 0."""
        given, count = np.atleast_1d(np.asarray(sensors, object)), len(self._array.ids)
        if given.ndim != 1:
            raise InputError(f"sensors must be a list, and has the shape {given.shape}")
        indexes = []
        for k, one in enumerate(given.tolist()):
            if isinstance(one, bool) or not isinstance(one, str | int | np.integer):
                raise InputError(f"sensors[{k}] is {one!r:.80}; give a sensor's id, or its number from 0")
            if isinstance(one, str) or self._numbered:
                indexes.append(self._array.index(str(one)))
            elif 0 <= one < count:
                indexes.append(int(one))
            else:
                raise InputError(f"sensors[{k}] is {one}, and the sensors count from 0 to {count - 1}")
        return np.array(indexes, np.intp)
