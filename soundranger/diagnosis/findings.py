"""What the diagnosis concludes, and how the array is amended by it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from soundranger.config.array import Array


@dataclass(frozen=True)
class Finding:
    """That one sensor hears the sounds at wrong times."""

    offset_s: float  # against the array file; positive where the sensor reports late
    steady: bool  # the offset is the same for every sound, as that of a clock is
    certain: bool = True  # else an obstacle between it and the sources would do the same


@dataclass(frozen=True)
class Amendment:
    """How the array differs from its file, as far as the sounds have shown."""

    faults: Mapping[int, Finding] = field(default_factory=dict)  # a steady one is taken off, and any other left out
    roughness: float = 1.0  # the timing error over the preset's
    steady_m: float = 0.0  # the part of that error which is the same for every sound at one sensor

    @property
    def excluded(self) -> list[int]:
        return [sensor for sensor, finding in self.faults.items() if not finding.steady]

    def applied_to(self, array: Array) -> Array:
        """Return the array to match and fit with.

        A steady error does not average away, and a part of it passes for another place, so half of it is added to
        every region.
        """
        delays, errors = array.delays.copy(), array.errors
        for sensor, finding in self.faults.items():
            delays[sensor] += finding.offset_s * finding.steady
        position_m = max(errors.position_m, self.steady_m / 2)
        errors = replace(errors, timing_s=errors.timing_s * self.roughness, position_m=position_m)
        return replace(array, delays=delays, errors=errors) if self.faults or self.roughness != 1 else array
