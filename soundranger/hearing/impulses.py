"""Impulsive sounds: onsets, or arrivals from a table or a network, matched in a sliding window."""

from collections import deque
from math import inf

import numpy as np

from soundranger.config.array import Array
from soundranger.detection.alignment import Aligner, is_compact
from soundranger.detection.detector import Detector, Level
from soundranger.detection.refine import reach_s, refine
from soundranger.flow.arrivals import Arrivals, join
from soundranger.flow.chunks import Chunk
from soundranger.flow.sounds import Match
from soundranger.hearing.base import Found, Hearing
from soundranger.matching.matcher import Matcher


class Impulses(Hearing):
    def __init__(self, array: Array) -> None:
        super().__init__(array)
        self._detector, self._matcher = Detector(array, self.audio), Matcher(array, self.air)
        self._aligner = Aligner(array, self.audio) if is_compact(array) else None
        self._matches: deque[Match] = deque()
        self._kept_s = 4 * self._matcher.horizon_s + array.echo_s + float(np.ptp(self.air.delays)) + 1.0

    def warm_up(self) -> None:
        self._detector.warm_up()
        super().warm_up()

    def push(self, chunk: Chunk) -> Found:
        arrivals, watermark = chunk.arrivals, chunk.watermark
        if chunk.blocks or self.audio:
            detected, watermark = self._detector.push(chunk.blocks, watermark)
            if self._aligner:
                detected, watermark = self._aligner.push(detected, watermark)
            arrivals = join([arrivals, detected])
        self.kept_from = watermark - self._kept_s
        return self._take(*self._matcher.push(arrivals, watermark), self.kept_from) + self._locate(chunk.watermark)

    def flush(self) -> Found:
        rest = self._detector.finish()
        rest = self._aligner.push(rest, inf)[0] if self._aligner else rest
        found = self._take(*self._matcher.push(rest, -inf), -inf)
        return found + self._take(*self._matcher.flush(), inf) + self._locate(inf)

    def take_levels(self) -> list[Level | None]:
        return self._detector.take_levels()

    def damaged(self) -> list[int]:
        return self._detector.damaged()

    @property
    def arrivals(self) -> list[int]:
        return self._matcher.arrivals

    @property
    def counts(self) -> dict[str, int]:
        return self._matcher.counts

    def _take(self, matches: list[Match], leftovers: Arrivals, final_before: float) -> Found:
        self._matches += matches
        return [*self.diagnosis.misfit.push(matches, leftovers, final_before)]

    def _locate(self, heard_until: float) -> Found:
        found: Found = []
        while self._matches:
            match, sharper = self._matches[0], None
            if self.audio and not self._aligner:
                last = (match.arrivals["time"] + self.air.delays[match.arrivals["sensor"]]).max()
                if last + reach_s(self.array) > heard_until:
                    break
                sharper = refine(match.arrivals, self.air.delays, self.audio, self.array)
            fix = self.locator.locate(self._matches.popleft(), sharper)
            if not self.locator.lies_beyond_region(match, fix):
                found.append(fix)
            self.locator.learn(fix, 1 - match.repeat)
            found += self.diagnosis.judge(fix, 1 - match.repeat)
        return found
