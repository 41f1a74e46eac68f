"""The precedence effect for located segments: what sounds only with or just after something louder is its echo.

Near walls or the ground, an echo correlates as well as its sound does, so scores cannot tell the two apart.
"""

from dataclasses import dataclass

import numpy as np

from soundranger.config.array import Array
from soundranger.flow.sounds import Fix
from soundranger.flow.tdoa import Segment

ECHO_FRAMES = 10  # after a segment's end: an echo is as brief as its sound, and higher sounds die away sooner


@dataclass(frozen=True)
class Heard:
    """A segment with one of its places."""

    segment: Segment
    strength: float  # dB: the sum of its correlation peaks

    @classmethod
    def of(cls, segment: Segment, fix: Fix) -> "Heard":
        return cls(segment, float(np.nansum(fix.arrivals["snr"])))


def shared_hz(one: tuple[float, float], other: tuple[float, float]) -> float:
    """Return the width that two bands have in common, which is negative where they lie apart."""
    return min(one[1], other[1]) - max(one[0], other[0])


def shadows(other: Heard, own: Heard, array: Array) -> bool:
    """Return whether a segment from another place makes this one likely to be its echo.

    Of two that start together the one that correlates better wins, and else the earlier does if it is louder.
    """
    first, second, frame_s = other.segment, own.segment, own.segment.register.frame_s
    low, high = second.extent.band_hz
    if first.register is not second.register or 2 * shared_hz(first.extent.band_hz, (low, high)) < high - low:
        return False
    if abs(first.start - second.start) < frame_s:
        return other.strength > own.strength
    within_s = min(ECHO_FRAMES * frame_s, array.echo_s) + array.travel_s
    return first.start < second.start < first.end + within_s and first.level >= second.level
