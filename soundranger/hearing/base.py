"""What the pipeline knows of a way of hearing."""

from abc import ABC, abstractmethod
from math import inf

from soundranger.config.array import Array
from soundranger.detection.detector import Level
from soundranger.diagnosis.stage import Diagnosis
from soundranger.dsp.buffer import AudioBuffer
from soundranger.flow.arrivals import make_arrivals
from soundranger.flow.chunks import Chunk
from soundranger.flow.sounds import Fix, Match
from soundranger.localization.locator import Locator
from soundranger.localization.still_air import StillAir
from soundranger.messages.field_types import NoticeFields

Found = list[Fix | NoticeFields]  # located sounds, and the fields of notices


class Hearing(ABC):
    def __init__(self, array: Array) -> None:
        self.array, self.air, self.audio = array, StillAir(array), AudioBuffer()
        self.locator = Locator(array, self.air)
        self.diagnosis = Diagnosis(array, self.air, self.locator)
        self.kept_from = -inf  # what was heard before this time is needed no more

    def warm_up(self) -> None:
        """Compile or load everything now, not when the first sound comes."""
        arrivals = make_arrivals(range(self.array.min_to_solve), 0.0)
        self.locator.warm_up(Match(arrivals, self.air.places[0] + 1, -1.0))
        self.diagnosis.warm_up(arrivals)

    @abstractmethod
    def push(self, chunk: Chunk) -> Found: ...

    @abstractmethod
    def flush(self) -> Found:
        """End a stretch of the stream. Nothing that follows is matched with what came before."""

    @abstractmethod
    def take_levels(self) -> list[Level | None]:
        """None for a sensor that gave no samples since they were last taken."""

    @abstractmethod
    def damaged(self) -> list[int]:
        """Each sensor's samples that were NaN or infinite."""

    @property
    @abstractmethod
    def arrivals(self) -> list[int]:
        """How many each sensor has given."""

    @property
    @abstractmethod
    def counts(self) -> dict[str, int]:
        """Of what was lost on the way, and where."""
