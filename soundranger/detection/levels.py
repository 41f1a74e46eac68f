"""The level of each sensor's raw samples, and how many of them were clipped or damaged."""

from dataclasses import dataclass

import numpy as np

from soundranger.records import columns, zeros


@dataclass(frozen=True)
class Level:
    """Of one sensor, since levels were last taken."""

    rms: float  # full scale 1
    clipped: int  # samples
    damaged: int  # samples that were NaN or infinite


class Meter:
    """Sums over one sensor's samples since its level was last taken."""

    samples: float
    squares: float
    clipped: float
    damaged: float


class Meters:
    """One meter for each sensor. Kernels add to `table`, and Python to `sums`, which is the same memory."""

    def __init__(self, sensors: int) -> None:
        self.table = zeros(Meter, sensors)
        self.sums, self._damaged = columns(self.table), np.zeros(sensors)

    def take_levels(self) -> list[Level | None]:
        """Return each sensor's level, or None if it gave no samples, and begin anew."""
        levels = [Level((squares / n) ** 0.5, int(c), int(d)) if n else None for n, squares, c, d in self.sums.tolist()]
        self._damaged += self.sums["damaged"]
        self.sums[:] = 0
        return levels

    def damaged(self) -> list[int]:
        """Return how many of each sensor's samples have been NaN or infinite in all."""
        return (self._damaged + self.sums["damaged"]).astype(int).tolist()
