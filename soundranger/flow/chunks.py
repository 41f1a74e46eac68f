"""What a source of input hands to the pipeline."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import ceil, floor

from soundranger.flow.arrivals import NO_ARRIVALS, Arrivals
from soundranger.numeric import Samples


@dataclass(frozen=True)
class Block:
    """Samples of some sensors that share a clock: row k was taken at origin + (offset + k) / rate.

    Offset 0 starts a new stretch of recording; any other block continues the last one of the same sensors.
    """

    sensors: tuple[int, ...]
    samples: Samples  # (frames, sensors), full scale 1
    rate: float
    origin: float
    offset: int
    last: bool = False  # the recording ends with this block

    @property
    def start(self) -> float:
        return self.origin + self.offset / self.rate

    @property
    def end(self) -> float:
        return self.origin + (self.offset + len(self.samples)) / self.rate

    def between(self, start: float, end: float) -> "Block":
        """Return the part within these times, as of a recording that begins with that span."""
        base = max(floor((start - self.origin) * self.rate), 0)
        first, last = max(base - self.offset, 0), max(ceil((end - self.origin) * self.rate) - self.offset, 0)
        origin, offset = self.origin + base / self.rate, self.offset + first - base
        return replace(self, samples=self.samples[first:last], origin=origin, offset=offset)


@dataclass(slots=True)
class Window:
    """A span of time, and perhaps a band, in which a person or a program has marked something.

    Its `repr` is part of a log's fingerprint, so fields that a release did not have stay out of it.
    """

    start: float
    end: float
    band_hz: tuple[float, float] | None
    label: str
    line: int  # in its table
    table: str = field(default="", repr=False)
    confidence: float | None = field(default=None, repr=False)
    outlines: bool = field(default=False, repr=False)  # it is drawn around one sound, and is no classifier's segment
    sensor: int | None = field(default=None, repr=False)  # in whose recording it was marked
    searched: tuple[int, ...] = field(default=(), repr=False)  # the sensors whose recordings of that time have tables


@dataclass(frozen=True)
class Chunk:
    """One step of a source. No later chunk holds anything from before `watermark`."""

    watermark: float
    blocks: Sequence[Block] = ()
    arrivals: Arrivals = field(default_factory=lambda: NO_ARRIVALS)
    gap: bool = False  # time was lost before this chunk: nothing may be matched across
    progress: float = 0.0  # share of a finite input that is done
    windows: Sequence[Window] = ()  # by their starts; their sound is still to come
