"""The parts of recordings that lie in a span of time."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from math import ceil, floor

from soundranger.acquisition.recordings import Recording


class RecordingIndex:
    def __init__(self, recordings: Sequence[Recording]) -> None:
        self._recordings = sorted(recordings, key=lambda one: one.start)
        self._starts = [one.start for one in self._recordings]
        self._ends = list(accumulate((one.end for one in self._recordings), max))

    def touching(self, start: float, end: float) -> list[Recording]:
        near = self._recordings[bisect_right(self._ends, start) : bisect_left(self._starts, end)]
        return [one for one in near if one.end > start]

    def between(self, start: float, end: float) -> list[Recording]:
        parts = []
        for one in self.touching(start, end):
            first = floor(max(start - one.start, 0) * one.rate)
            last = min(ceil((min(end, one.end) - one.start) * one.rate), one.file.frames)
            if first < last:
                parts.append(replace(one, part=(first, last)))
        return parts
