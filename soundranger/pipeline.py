"""Joins the stages: chunks of sound or arrivals in, messages out. It knows no socket and no wall clock."""

from collections import Counter, deque
from math import inf

from soundranger.config.array import Array
from soundranger.detection.detector import Detector
from soundranger.detection.history import History
from soundranger.detection.refine import reach_s, refine
from soundranger.localization.echoes import EchoFinder
from soundranger.localization.locator import Fix, Locator
from soundranger.localization.still_air import StillAir
from soundranger.matching.matcher import Match, Matcher
from soundranger.publishing.fields import array_fields, sound_fields
from soundranger.publishing.messages import Message, Stamper
from soundranger.stream import Chunk, join


class Pipeline:
    def __init__(self, array: Array) -> None:
        self.array = array
        self.stamper = Stamper()
        self.found: Counter[str] = Counter()
        self._air = StillAir(array)
        self._history = History()
        self.detector = Detector(array, self._history)
        self.matcher = Matcher(array, self._air, listening=False)
        self._locator = Locator(array, self._air)
        self._echoes = EchoFinder(array)
        self._matches: deque[Match] = deque()
        self._sounds = 0

    def describe(self) -> Message:
        return self.stamper.stamp("array", array_fields(self.array))

    def push(self, chunk: Chunk) -> list[Message]:
        messages = self.finish() if chunk.gap else []
        arrivals, watermark = chunk.arrivals, chunk.watermark
        if chunk.blocks or self._history:
            detected, watermark = self.detector.push(chunk.blocks, watermark)
            arrivals = join([arrivals, detected])
        self._matches += self.matcher.push(arrivals, watermark)
        messages += self._report(chunk.watermark)
        self._history.forget(watermark - 4 * self.matcher.horizon_s - 2.0)
        return messages

    def finish(self) -> list[Message]:
        """Give out all that is pending. Chunks may follow, but nothing is matched across."""
        self._matches += self.matcher.push(self.detector.finish(), -inf)
        self._matches += self.matcher.flush()
        return self._report(inf)

    def _report(self, heard_until: float) -> list[Message]:
        messages = []
        while self._matches:
            if self._history:
                arrivals = self._matches[0].arrivals
                last = (arrivals["time"] + self._air.delays[arrivals["sensor"]]).max()
                if last + reach_s(self.array) > heard_until:
                    break
            messages.append(self._announce(self._locate(self._matches.popleft())))
        return messages

    def _locate(self, match: Match) -> Fix:
        rest = (match.position, match.time, match.score, match.distrust)
        fix = self._locator.locate(match.arrivals, *rest)
        if self._history and (sharper := refine(match.arrivals, self._air.delays, self._history, self.array)) is not None:
            refined = self._locator.locate(sharper, *rest)
            if refined.misfit <= fix.misfit + 1:  # else some channel has slipped by a cycle
                return refined
        return fix

    def _announce(self, fix: Fix) -> Message:
        self._sounds += 1
        fields = sound_fields(self._sounds, fix, self.array)
        if (source := self._echoes.source_of(fix)) is not None:
            self.found["echo"] += 1
            return self.stamper.stamp("echo", {**fields, "of": source})
        self.found["event"] += 1
        self._echoes.remember(self._sounds, fix)
        return self.stamper.stamp("event", fields)
