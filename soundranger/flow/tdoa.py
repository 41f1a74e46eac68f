"""Arrivals that were measured as time differences of arrival (TDOA) from one reference sensor."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from soundranger.config.presets import Register
from soundranger.flow.arrivals import Arrivals
from soundranger.flow.chunks import Window
from soundranger.flow.sounds import Extent
from soundranger.numeric import Flags, Floats, Indexes, Integers

CLEAR = 0.8  # the probability from which on a correlation peak counts as clear


@dataclass(frozen=True)
class Segment:
    """The part of a sustained sound that was correlated, as its reference sensor heard it."""

    reference: int
    start: float  # s at the reference, less its delay
    extent: Extent
    weight: float  # how much of it is new and loud, summed over its time-frequency bins
    level: float  # of its loudest bin, over the background
    register: Register

    @property
    def end(self) -> float:
        return self.start + self.extent.duration


@dataclass(frozen=True)
class Doppler:
    """How fast the delay of each of some arrivals changes, in seconds per second, and the standard error of that."""

    stretches: Floats
    sigma: float


@dataclass(frozen=True)
class TdoaCandidates:
    """One segment's arrival at its reference sensor, and the GCC peaks that may be its arrival at other sensors.

    Most peaks are false. The likelihood of each is its share of its sensor's `probabilities`, which is its ratio
    against a peak at a random lag.
    """

    segment: Segment
    arrivals: Arrivals  # the reference's first
    probabilities: Floats  # that each is the direct sound
    listening: Integers  # the other sensors that were correlated
    spans_s: Floats  # of the lags that were searched at each of those
    narrow: bool = False  # the segment is nearly a tone, or is cut by an edge of the band
    own_part: Callable[[Arrivals], Segment] | None = None  # of the segment, that comes from the source of some arrivals

    # Of a narrow sound, whose carrier has many peaks alike: the candidates of its envelope, for the diagnosis.
    on_envelope: Callable[[], "TdoaCandidates"] | None = None
    bias_s: float = 0.0  # of the envelope's peaks: it passes for another place, so that no residual shows it
    of_carrier: bool = False
    doppler: Doppler | None = None  # where the correlation has allowed for motion
    if_still: "tuple[TdoaCandidates, ...]" = ()  # then, what stands in their stead if the source has not moved

    def __post_init__(self) -> None:
        self.arrivals["log_likelihood"] = np.log(self.probabilities / self.prob_detect(0)[self.arrivals["sensor"]])

    def prob_detect(self, sensors: int) -> Floats:
        """Return, for at least so many sensors, the probability that one of its peaks is the direct sound."""
        return np.asarray(np.bincount(self.arrivals["sensor"], self.probabilities, sensors), float)

    def without(self, sensors: list[int]) -> "TdoaCandidates":
        """Return the same as if these sensors had not listened. Where the reference is one, no other has."""
        if not sensors:
            return self
        kept = ~np.isin(self.listening, sensors) & (self.segment.reference not in sensors)
        return replace(self, listening=self.listening[kept], spans_s=self.spans_s[kept])

    def only(self, kept: Flags) -> "TdoaCandidates":
        """Return the same with just these arrivals, which must include the reference's."""
        return replace(self, arrivals=self.arrivals[kept], probabilities=self.probabilities[kept], doppler=None)

    def rows_of(self, arrivals: Arrivals) -> Indexes:
        """Return which of the candidates each of a fix's arrivals is."""
        apart = np.abs(arrivals["time"][:, None] - self.arrivals["time"])
        return np.where(arrivals["sensor"][:, None] == self.arrivals["sensor"], apart, np.inf).argmin(axis=1)

    @property
    def clear(self) -> Arrivals:
        """The arrivals that are most likely right, which is one at most for a sensor."""
        return self.arrivals[self.probabilities > CLEAR]


@dataclass(frozen=True)
class TdoaSlice:
    """The candidates of all segments in one slice of time."""

    candidates: list[TdoaCandidates]
    watermark: float  # no later segment starts before this time; infinite at the end of a stretch


@dataclass(frozen=True)
class MarkedSound:
    """A sound that the user has marked, with ways to measure it that are computed only as they are needed."""

    window: Window
    attempts: Iterator[TdoaCandidates]
    refusal: str = ""  # why there are none, if that is known beforehand
    seen: bool = False  # the free search has located a sound there
