"""What the pipeline knows of a maker of arrivals. A new kind of sound is a new front end, and nothing more."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from soundranger.config.array import Array
from soundranger.detection.levels import Level
from soundranger.dsp.buffer import AudioBuffer
from soundranger.flow.arrivals import Onsets
from soundranger.flow.chunks import Chunk
from soundranger.flow.tdoa import MarkedSound, TdoaSlice

Detections = Onsets | TdoaSlice | MarkedSound


class FrontEnd(ABC):
    """Turns chunks into arrivals that have a standard error and a likelihood, and keeps their audio in `audio`."""

    lag_s = 0.0  # how far its correlated segments are behind its onsets, if it gives both

    def __init__(self, array: Array, audio: AudioBuffer) -> None:
        self.array, self.audio = array, audio

    @abstractmethod
    def warm_up(self) -> Iterator[Detections]:
        """Run on made-up sound, so that everything is compiled or loaded now. Yield what the next stage should try."""

    @abstractmethod
    def push(self, chunk: Chunk) -> Iterator[Detections]:
        """Yield what has become final with this chunk."""

    @abstractmethod
    def flush(self) -> Iterator[Detections]:
        """Yield all that is pending, and end a stretch of the stream."""

    @abstractmethod
    def take_levels(self) -> list[Level | None]:
        """Return each sensor's level since the last call, or None if it gave no samples."""

    @abstractmethod
    def damaged(self) -> list[int]:
        """Return how many of each sensor's samples have been NaN or infinite."""
