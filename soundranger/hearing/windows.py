"""Sounds in windows that the user gives: each is one patch, and gives one event or a notice."""

from collections.abc import Iterator
from itertools import islice

from soundranger import limits
from soundranger.detection.tdoa.patches import Patch
from soundranger.flow.arrivals import TdoaCandidates
from soundranger.flow.chunks import Chunk, Window
from soundranger.flow.sounds import Fix
from soundranger.hearing.base import Found
from soundranger.hearing.sustained import Sustained
from soundranger.messages.field_types import NoticeFields

REFERENCES = 3  # tried in turn, since something else may be louder at the first


class Windows(Sustained):
    def push(self, chunk: Chunk) -> Found:
        for block in chunk.blocks:
            self.audio.add(block, block.samples.T)
        self._source.store(chunk.blocks)
        return self._in_window(chunk.window) if chunk.window else []

    def flush(self) -> Found:
        self._source.forget()
        return []

    def _in_window(self, window: Window) -> Found:
        found: Found = []
        if window.end - window.start > limits.WINDOW_S:
            return [self._nothing(window, f"it is longer than {limits.WINDOW_S:g} s")]
        if (recording := self._source.recording(window.start, window.end)) < self.array.min_to_solve:
            return [
                self._nothing(window, f"{recording} sensors were recording, and {self.array.min_to_solve} are needed")
            ]
        correlated = None
        for patch, candidates in self._trials(window):
            fix: Fix | None = next(self._locate(patch, candidates, found), None)
            if fix:
                fix.label = window.label
                return [*found, fix]
            correlated = max(correlated or 0, int((candidates.probabilities > 0.5).sum()))
        if correlated is None:
            cause = "nothing in it stands above the background, within [detection] band"
        elif correlated < self.array.min_per_event:
            cause = f"its sound is alike at only {correlated} of the {self.array.min_per_event} sensors that are needed"
        else:
            cause = "its delays fit no one place"
        return [*found, self._nothing(window, cause)]

    def _trials(self, window: Window) -> Iterator[tuple[Patch, TdoaCandidates]]:
        """As it is marked; then as widely as it may reach at another sensor than it was marked at; then roughly."""
        source = self._source
        for wider, scattered in ((0.0, False), (self.array.crossing_s / 3, False), (0.0, True)):
            for patch in islice(source.in_box(window.start - wider, window.end + wider, window.band_hz), REFERENCES):
                yield patch, source.correlator.candidates(patch, scattered)

    def _nothing(self, window: Window, cause: str) -> NoticeFields:
        text = f"the window of line {window.line}{f' ({window.label!r})' * bool(window.label)} is not located: {cause}"
        return {"code": "window", "text": text, "time": window.start, "label": window.label, "line": window.line}
