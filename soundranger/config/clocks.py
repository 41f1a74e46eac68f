"""A recorder's clock that is off by a known amount."""

from dataclasses import dataclass
from typing import TypeVar

from soundranger.numeric import Floats

Times = TypeVar("Times", float, Floats)


@dataclass(frozen=True)
class Clock:
    """At the true time t it shows t + offset + drift (t - epoch)."""

    offset: float = 0.0
    drift: float = 0.0
    epoch: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.offset or self.drift)

    def true_time(self, shown: Times) -> Times:
        return self.epoch + (shown - self.epoch - self.offset) / (1 + self.drift)

    def then(self, rest: "Clock") -> "Clock":
        """One clock for this correction, and for the `rest` that shows after it."""
        offset = self.offset + rest.offset + self.drift * (rest.epoch + rest.offset - self.epoch)
        return Clock(offset, (1 + self.drift) * (1 + rest.drift) - 1, rest.epoch)

    def keys(self) -> dict[str, float | int | list[float] | None]:
        """Of the array file."""
        drift = {"clock_drift_ppm": round(1e6 * float(self.drift), 5), "clock_epoch": float(self.epoch)}
        return {"clock_offset": round(float(self.offset), 7), **(drift if self.drift else dict.fromkeys(drift))}
