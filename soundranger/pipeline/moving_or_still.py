"""Choose between a segment's TDOA candidates that allow for a moving source, and those that do not."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence

from soundranger.config.array import Array
from soundranger.flow.sounds import Match
from soundranger.flow.tdoa import Segment, TdoaCandidates
from soundranger.localization.velocity import has_moved
from soundranger.numeric import Floats

REMEMBERED = 16  # segments of moving sources


class MovingOrStill:
    """Where the stretches give no place, the source is taken to stand, unless a part of the same call has moved.

    A plain GCC would put a moving call far from where it was, with no residual to show it.
    """

    def __init__(self, array: Array, places: Floats) -> None:
        self._array, self._places, self._moved = array, places, deque[Segment](maxlen=REMEMBERED)

    def choose(
        self, each: Sequence[TdoaCandidates], matches: Callable[[TdoaCandidates], Iterator[Match]]
    ) -> Iterator[TdoaCandidates]:
        """Yield the likelier candidates for each segment of one slice, given a function that `matches` them."""
        moving = [self._moves(one, matches) for one in each]
        self._moved += (one.segment for one, moves in zip(each, moving) if moves)
        for one, moves in zip(each, moving):
            if moves or not one.if_still:
                yield one
            elif not any(self._same_call(one.segment, other) for other in self._moved):
                yield from one.if_still

    def _moves(self, candidates: TdoaCandidates, matches: Callable[[TdoaCandidates], Iterator[Match]]) -> bool:
        if not candidates.if_still:
            return False
        moving, still = (next(matches(one), None) for one in (candidates, candidates.if_still[0]))
        return has_moved(moving, still, candidates, self._array, self._places)

    def _same_call(self, one: Segment, other: Segment) -> bool:
        """Return whether two segments are near enough in time, and within half an octave."""
        (low, high), (other_low, other_high) = one.extent.band_hz, other.extent.band_hz
        within_s = self._array.travel_s + one.extent.duration + other.extent.duration
        return abs(one.start - other.start) < within_s and max(low, other_low) < 2**0.5 * min(high, other_high)
