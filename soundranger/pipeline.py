"""Joins the stages: chunks of sound or arrivals in, messages out. It knows no socket and no wall clock."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from math import inf

import numpy as np

from soundranger.config.array import Array
from soundranger.detection.detector import Detector, Level
from soundranger.detection.history import History
from soundranger.detection.refine import reach_s, refine
from soundranger.diagnosis.stage import Diagnosis, Health
from soundranger.followers import Follower
from soundranger.localization.echoes import EchoFinder
from soundranger.localization.locator import Fix, Locator
from soundranger.localization.still_air import StillAir
from soundranger.matching.matcher import Matcher
from soundranger.publishing.announcer import Announcer
from soundranger.publishing.fields import array_fields
from soundranger.publishing.messages import Message
from soundranger.publishing.status import sensor_status, summary
from soundranger.stream import Arrivals, Chunk, Match, join, make_arrivals


class Pipeline:
    def __init__(self, array: Array, followers: Sequence[Follower] = ()) -> None:
        self.array = array
        self._announcer, self._air, self._history = Announcer(array), StillAir(array), History()
        self._detector = Detector(array, self._history)
        self.matcher = Matcher(array, self._air)
        self._locator, self._echoes = Locator(array, self._air), EchoFinder(array)
        self._diagnosis = Diagnosis(array, self._air, self._locator)
        self._followers, self._tells_echoes = followers, not any(one.tells_echoes for one in followers)
        self._matches: deque[Match] = deque()
        self._kept_s = 4 * self.matcher.horizon_s + array.echo_s + float(np.ptp(self._air.delays)) + 1.0
        self._kept_from = -inf

    def warm_up(self) -> None:
        """Compile or load everything now, not when the first sound comes."""
        self._detector.warm_up()
        arrivals = make_arrivals(range(self.array.needed), 0.0)
        self._locator.warm_up(Match(arrivals, np.ones(3), -1.0))
        self._diagnosis.misfit.warm_up(arrivals)
        self._diagnosis.residuals.warm_up()
        for follower in self._followers:
            follower.warm_up()

    def messages(self, chunks: Iterable[Chunk]) -> Iterator[Message]:
        """A whole stream."""
        yield self.describe()
        for chunk in chunks:
            yield from self.push(chunk)
        yield from self.finish()

    def describe(self) -> Message:
        return self._announcer.stamp("array", array_fields(self.array))

    def push(self, chunk: Chunk) -> list[Message]:
        messages = []
        if chunk.gap:
            messages = self._flush(wait=False)
            self._history.forget(inf)  # the clock may have gone back
        arrivals, watermark = chunk.arrivals, chunk.watermark
        for follower in self._followers:
            follower.hear(arrivals, self._kept_from)
        if chunk.blocks or self._history:
            detected, watermark = self._detector.push(chunk.blocks, watermark)
            arrivals = join([arrivals, detected])
        messages += self._take(*self.matcher.push(arrivals, watermark), watermark - self._kept_s)
        messages += self._report(chunk.watermark, wait=False)
        self._kept_from = watermark - self._kept_s
        self._history.forget(self._kept_from)
        return messages

    def finish(self) -> list[Message]:
        """All that is still pending."""
        return self._flush(wait=True)

    def status(self, fields: Message, levels: Sequence[Level | None] | None = None) -> Message:
        """`fields` and `levels` are what only the source knows."""
        counts = self.matcher.counts
        each = zip(self.array.ids, levels or self._detector.take_levels(), self.health())
        learnt = {"timing_error": self._diagnosis.residuals.error_s, "misfit": self._diagnosis.misfit.is_open}
        totals = {name: counts[name] + fields.get(name, 0) for name in ("shed", "cut_short", "late", "repeated")}
        return self._announcer.stamp(
            "status", {**fields, **totals, **learnt, "sensors": [sensor_status(*one) for one in each]}
        )

    def health(self) -> list[Health]:
        return self._diagnosis.health(self.matcher.arrivals)

    def summary(self) -> list[str]:
        found, error_s = self._announcer.found, self._diagnosis.residuals.error_s
        damaged, misfit = self._detector.damaged(), self._diagnosis.misfit.is_open
        return summary(self.array, found, self.health(), self.matcher.counts, damaged, error_s, misfit)

    def _flush(self, wait: bool) -> list[Message]:
        messages = self._take(*self.matcher.push(self._detector.finish(), -inf), -inf)
        return messages + self._take(*self.matcher.flush(), inf) + self._report(inf, wait)

    def _take(self, matches: list[Match], leftovers: Arrivals, final_before: float) -> list[Message]:
        self._matches += matches
        return self.notices(self._diagnosis.misfit.push(matches, leftovers, final_before))

    def notices(self, each: list[Message]) -> list[Message]:
        """From their fields."""
        return [self._announcer.stamp("notice", fields) for fields in each]

    def _report(self, heard_until: float, wait: bool) -> list[Message]:
        messages = []
        while self._matches:
            if self._history:
                arrivals = self._matches[0].arrivals
                if (arrivals["time"] + self._air.delays[arrivals["sensor"]]).max() + reach_s(self.array) > heard_until:
                    break
            fix = self._locate(match := self._matches.popleft())
            if not self._locator.lies_beyond_region(match, fix):
                messages += self._announce(fix)
            self._locator.learn(fix, 1 - match.repeat)
            messages += self.notices(self._diagnosis.judge(fix, 1 - match.repeat))
        for follower in self._followers:
            messages += follower.due(heard_until, wait, self._history, self._announcer)
        return messages

    def _locate(self, match: Match) -> Fix:
        sharper = refine(match.arrivals, self._air.delays, self._history, self.array) if self._history else None
        return self._locator.locate(match, sharper)

    def _announce(self, fix: Fix) -> list[Message]:
        if (source := self._echoes.source_of(fix)) is not None:
            return [self._announcer.echo(fix, source)] if self._tells_echoes else []
        event = self._announcer.sound("event", fix)
        self._echoes.remember(event["id"], fix)
        for follower in self._followers:
            follower.follow(event, fix, self._history)
        return [event]
