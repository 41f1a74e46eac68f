"""What a run is asked for beyond its events, and what every worker of it must know."""

import zlib
from dataclasses import dataclass


@dataclass(frozen=True)
class Classifier:
    name: str  # `birdnet`, or `module:function`
    species: tuple[str, ...]  # the common names that BirdNET may give; all, if there are none
    least_confidence: float
    folder: str = ""  # in which the module is sought first


@dataclass(frozen=True)
class Extras:
    tracks: bool = False
    classifier: Classifier | None = None

    @property
    def words(self) -> dict[str, str]:
        """Each flag that was given, with what a log must share to be resumed."""
        words = {"tracks": "on"} if self.tracks else {}
        if classifier := self.classifier:
            words |= {"label": classifier.name, "min-confidence": f"{classifier.least_confidence:g}"}
            if classifier.species:
                words["species"] = f"{zlib.crc32(repr(classifier.species).encode()):08x}"
        return words


PLAIN = Extras()
