"""What a run is asked for beyond its events, and what every worker of it must know."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Extras:
    tracks: bool = False

    @property
    def words(self) -> dict[str, str]:
        """Each flag that was given, with what a log must share to be resumed."""
        return {"tracks": "on"} if self.tracks else {}


PLAIN = Extras()
