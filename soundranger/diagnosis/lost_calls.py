"""Narrow calls that were alike at enough sensors, and of which no segment was placed.

A carrier's peaks lie a cycle apart, so a rough array leaves the parity checks nothing to measure. Only the count tells.
"""

from math import inf

from soundranger.config.array import Array
from soundranger.diagnosis import wording
from soundranger.diagnosis.unplaced import FEWEST, RECENT
from soundranger.flow.tdoa import Segment
from soundranger.messages.schema import NoticeFields


class LostCalls:
    """Takes the unplaced segments between two pauses for one call."""

    def __init__(self, array: Array) -> None:
        self._array, self._until, self._lost, self._placed, self._told = array, -inf, 0, 0, False

    def add(self, segment: Segment, alike: bool) -> None:
        """Take a segment that has no place. It counts if its envelope was `alike` at enough sensors."""
        self._until = max(self._until, segment.end) if alike else self._until

    def notices(self, settled: float, events: int, sounding: bool) -> list[NoticeFields]:
        """Return the notice, once, if such calls outnumber the `events`, which are those since the last call of this.

        No further segment starts before `settled`. While a placed call is `sounding`, segments are taken for its own.
        """
        ended = -inf < self._until < settled - self._array.detection.sustained.pause_s
        self._lost, self._placed = self._lost + (ended and not sounding), self._placed + events
        self._until = -inf if ended or sounding else self._until
        if self._told or self._lost < (FEWEST if settled == inf else RECENT) or self._lost <= self._placed:
            return []
        self._told = True
        return [wording.unplaced(self._array, self._lost, self._lost + self._placed, "cycles", 0.0)]
