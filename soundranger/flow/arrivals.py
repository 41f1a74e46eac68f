"""What flows from a source into the pipeline."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike, NDArray

from soundranger.numeric import Floats, Integers
from soundranger.records import dtype_of

Arrivals = NDArray[np.void]  # of Arrival

ONSET, DEAF, LISTENING = 0, 1, 2
ALIGNED = 3  # an onset whose waveform is that of the other sensors; only the matcher is given these
MASKED = 4  # an onset that began under another sound; only the detector knows these


class Arrival:
    """An onset, or a mark where a sensor stops or starts recording."""

    time: float
    snr: Annotated[float, "f4"]  # dB over the noise floor; NaN where unknown
    toa_sigma_s: Annotated[float, "f4"]  # s: timing error that a slow attack adds
    sensor: Annotated[int, "i4"]  # index in the array
    kind: Annotated[int, "i4"]


ARRIVAL = dtype_of(Arrival)


def make_arrivals(
    sensors: ArrayLike, times: ArrayLike, snr: ArrayLike = np.nan, toa_sigma_s: ArrayLike = 0.0, kind: ArrayLike = ONSET
) -> Arrivals:
    records = np.empty(np.size(sensors), ARRIVAL)
    records["sensor"], records["time"], records["snr"] = sensors, times, snr
    records["toa_sigma_s"], records["kind"] = toa_sigma_s, kind
    return records


NO_ARRIVALS = make_arrivals([], [])


def join(parts: Sequence[Arrivals]) -> Arrivals:
    filled = [part for part in parts if len(part)]
    return np.concatenate(filled) if len(filled) > 1 else filled[0] if filled else NO_ARRIVALS


@dataclass(frozen=True)
class TdoaCandidates:
    """One patch of a sustained sound: its arrival at its reference, and those that may be it at other sensors."""

    arrivals: Arrivals  # the reference's first
    probabilities: Floats  # that each is the direct sound
    listening: Integers  # the other sensors that were tried
    spans_s: Floats  # of the lags that were tried at each

    @property
    def clear(self) -> Arrivals:
        """Those that are most likely right, one at most for a sensor."""
        return self.arrivals[self.probabilities > 0.8]


class Sorter:
    """Holds arrivals that come in any order, and releases them in time order as the watermark passes."""

    def __init__(self) -> None:
        self._held: list[Arrivals] = []
        self._earliest = np.inf

    def push(self, arrivals: Arrivals, watermark: float) -> Arrivals:
        if len(arrivals):
            self._held.append(arrivals)
            self._earliest = min(self._earliest, arrivals["time"].min())
        if self._earliest >= watermark:
            return NO_ARRIVALS
        held = join(self._held)
        due = held["time"] < watermark
        ready, rest = held[due], held[~due]
        self._held, self._earliest = [rest], rest["time"].min(initial=np.inf)
        return ready[np.lexsort((-ready["snr"], ready["sensor"], ready["time"]))]
