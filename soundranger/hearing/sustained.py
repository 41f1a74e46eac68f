"""Sustained sounds: the correlation peaks of each patch, matched by themselves, and joined into songs."""

from collections import Counter
from collections.abc import Iterable, Iterator
from math import inf

import numpy as np

from soundranger import limits
from soundranger.config.array import Array
from soundranger.detection.detector import Level, levels_of
from soundranger.detection.tdoa.patches import Patch
from soundranger.detection.tdoa.source import PatchSource, Slice
from soundranger.errors import InputError
from soundranger.flow.arrivals import TdoaCandidates
from soundranger.flow.chunks import Block, Chunk
from soundranger.flow.sounds import Fix
from soundranger.hearing.base import Found, Hearing
from soundranger.matching.trials import TrialMatcher, at_once
from soundranger.tracking.calls import LONGEST_S, CallJoiner, Piece


class Sustained(Hearing):
    def __init__(self, array: Array) -> None:
        if len(array.ids) > limits.CORRELATED_SENSORS:
            raise InputError(f"{array.name}: sounds are correlated among {limits.CORRELATED_SENSORS} sensors at most")
        super().__init__(array)
        self._source, self._matcher, self._calls = PatchSource(array), TrialMatcher(array, self.air), CallJoiner(array)
        self._arrivals, self._damaged = np.zeros((2, len(array.ids)), int)
        self._counts = Counter(patches=0)

    def warm_up(self) -> None:
        """By a burst of noise at all sensors."""
        source, rate = PatchSource(self.array), 4 * self.array.detection.band_hz[1]
        length = round(40 * source.spectrogram.frame_s * rate)
        burst = (
            np.random.default_rng(0).normal(size=(length, 1))
            * np.repeat([1e-4, 0.1], [length - length // 4, length // 4])[:, None]
        )
        sensors = tuple(range(len(self.array.ids)))
        source.store([Block(sensors, np.tile(burst.astype(np.float32), len(sensors)), rate, 0.0, 0)])
        for _, candidates in (one for trials, _ in source.flush() for one in trials):
            list(self._matcher.matches(candidates))
        super().warm_up()

    def push(self, chunk: Chunk) -> Found:
        for block in chunk.blocks:
            self.audio.add(block, block.samples.T)
        found = self._follow(self._source.push(chunk.blocks, chunk.watermark))
        self.kept_from = self._source.settled - LONGEST_S - 4 * self.array.crossing_s - 3.0
        return found

    def flush(self) -> Found:
        return [*self._follow(self._source.flush()), *self._calls.due(inf)]

    def take_levels(self) -> list[Level | None]:
        meters = self._source.spectrogram.meters
        levels = levels_of(meters.tolist())
        self._damaged += meters["damaged"].astype(int)
        meters[:] = 0
        return levels

    def damaged(self) -> list[int]:
        return (self._damaged + self._source.spectrogram.meters["damaged"].astype(int)).tolist()

    @property
    def arrivals(self) -> list[int]:
        return self._arrivals.tolist()

    @property
    def counts(self) -> dict[str, int]:
        return self._counts

    def _follow(self, slices: Iterable[Slice]) -> Found:
        found: Found = []
        for trials, settled in slices:
            for patch, candidates in trials:
                fixes = list(self._locate(patch, candidates, found))
                self._calls.add(Piece(patch.reference, patch.start, patch.extent, patch.weight), fixes)
            found += self._calls.due(settled)
        return [*found, *self._calls.due(self._source.settled)]

    def _locate(self, patch: Patch, candidates: TdoaCandidates, notices: Found) -> Iterator[Fix]:
        self._arrivals += np.bincount(candidates.arrivals["sensor"], minlength=len(self._arrivals))
        clear, matched = candidates.clear, False
        self._counts.update(patches=1, correlated=len(clear) >= self.array.min_per_event)
        misfit = self.diagnosis.misfit
        for match in self._matcher.matches(candidates):
            # A wrong array file gives matches too, but they leave clear peaks unexplained.
            whole = np.isin(clear["sensor"], match.missed).sum() < len(match.arrivals) / 6
            if misfit.suspects and not whole:
                continue
            fix, matched = self.locator.locate(match), matched or whole
            # The patches of one song repeat their residuals.
            weight = 0.0 if self._calls.goes_on(fix) else 1.0
            self.locator.learn(fix, weight)
            notices += self.diagnosis.judge(fix, weight) + (misfit.take_match(match) if whole else [])
            if not self.locator.lies_beyond_region(match, fix):
                fix.extent = patch.extent
                yield fix
        if not matched and len(clear) >= self.array.min_per_event and not at_once(clear):
            clear["time"] -= self.air.delays[clear["sensor"]]
            notices += misfit.take_unmatched(np.sort(clear, order="time"))
