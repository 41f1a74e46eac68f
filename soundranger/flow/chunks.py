"""What a source of input hands to the pipeline."""

from collections.abc import Sequence
from dataclasses import dataclass, field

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


@dataclass(frozen=True)
class Window:
    """A span of time, and perhaps a band, in which the user has marked a sound."""

    start: float
    end: float
    band_hz: tuple[float, float] | None
    label: str
    line: int  # in its table


@dataclass(frozen=True)
class Chunk:
    """One step of a source. No later chunk holds anything from before `watermark`."""

    watermark: float
    blocks: Sequence[Block] = ()
    arrivals: Arrivals = field(default_factory=lambda: NO_ARRIVALS)
    gap: bool = False  # time was lost before this chunk: nothing may be matched across
    progress: float = 0.0  # share of a finite input that is done
    window: Window | None = None  # whose sound has now all come
