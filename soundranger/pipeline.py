"""Joins the stages: chunks of sound or arrivals in, messages out. It knows no socket and no wall clock."""

import logging
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from soundranger.config.array import Array
from soundranger.detection.detector import Detector, Level
from soundranger.detection.history import History
from soundranger.detection.refine import reach_s, refine
from soundranger.localization.echoes import EchoFinder
from soundranger.localization.locator import Fix, Locator
from soundranger.localization.still_air import StillAir
from soundranger.matching.matcher import Match, Matcher
from soundranger.publishing.fields import array_fields, sound_fields, wall_fields
from soundranger.publishing.messages import Message, Stamper
from soundranger.publishing.status import sensor_status, summary
from soundranger.stream import Chunk, join, make_arrivals

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from soundranger.walls.finder import Findings

log = logging.getLogger(__name__)


class Pipeline:
    """With a `worker`, walls are sought there and reported when ready, so that events never wait for them."""

    def __init__(
        self, array: Array, walls: bool = False, clips: Path | None = None, worker: "Executor | None" = None
    ) -> None:
        self.array = array
        self.found: Counter[str] = Counter()
        self._stamper, self._air, self._history = Stamper(), StillAir(array), History()
        self._detector = Detector(array, self._history)
        self.matcher = Matcher(array, self._air)
        self._locator, self._echoes = Locator(array, self._air), EchoFinder(array)
        self._walls = self._clips = None
        if walls:
            from soundranger.walls.stage import WallStage

            self._walls = WallStage(array, self._history, worker)
        if clips:
            from soundranger.detection.clips import Clips

            self._clips = Clips(clips, array, self._history)
        self._matches: deque[Match] = deque()
        self._unsaved: deque[tuple[Message, Fix]] = deque()
        self._kept_s = 4 * self.matcher.horizon_s + array.echo_s + float(np.ptp(self._air.delays)) + 1.0

    def warm_up(self) -> None:
        """Compile or load everything now, not when the first sound comes."""
        self._detector.warm_up()
        count = self.array.needed
        self._locator.locate(make_arrivals(range(count), 0.0), np.ones(3), -1.0, 0.0, np.ones(count))
        if self._walls:
            self._walls.warm_up()

    def messages(self, chunks: Iterable[Chunk]) -> Iterator[Message]:
        """A whole stream."""
        yield self.describe()
        for chunk in chunks:
            yield from self.push(chunk)
        yield from self.finish()

    def describe(self) -> Message:
        return self._stamper.stamp("array", array_fields(self.array))

    def push(self, chunk: Chunk) -> list[Message]:
        messages = []
        if chunk.gap:
            messages = self._flush(wait=False)
            self._history.forget(inf)  # the clock may have gone back
        arrivals, watermark = chunk.arrivals, chunk.watermark
        if self._walls:
            self._walls.hear(arrivals)
        if chunk.blocks or self._history:
            detected, watermark = self._detector.push(chunk.blocks, watermark)
            arrivals = join([arrivals, detected])
        self._matches += self.matcher.push(arrivals, watermark)
        messages += self._report(chunk.watermark, wait=False)
        self._history.forget(watermark - self._kept_s)
        if self._walls:
            self._walls.forget(watermark - self._kept_s)
        return messages

    def finish(self) -> list[Message]:
        """All that is still pending."""
        return self._flush(wait=True)

    def status(self, fields: Message, levels: Sequence[Level | None] | None = None) -> Message:
        """`fields` and `levels` are what only the source knows."""
        counts = self.matcher.counts
        each = zip(self.array.ids, levels or self._detector.take_levels(), self.matcher.health())
        totals = {name: counts[name] + fields.get(name, 0) for name in ("shed", "cut_short", "late", "repeated")}
        return self._stamper.stamp("status", {**fields, **totals, "sensors": [sensor_status(*one) for one in each]})

    def summary(self) -> list[str]:
        return summary(self.array, self.found, self.matcher.health(), self.matcher.counts, self._detector.damaged())

    def _flush(self, wait: bool) -> list[Message]:
        self._matches += self.matcher.push(self._detector.finish(), -inf)
        self._matches += self.matcher.flush()
        return self._report(inf, wait)

    def _report(self, heard_until: float, wait: bool) -> list[Message]:
        messages = []
        while self._matches:
            if self._history:
                arrivals = self._matches[0].arrivals
                if (arrivals["time"] + self._air.delays[arrivals["sensor"]]).max() + reach_s(self.array) > heard_until:
                    break
            messages += self._announce(self._locate(self._matches.popleft()))
        while self._clips and self._unsaved:
            if self._unsaved[0][1].arrivals["time"].max() + self._clips.after_s > heard_until:
                break
            clip, fix = self._unsaved.popleft()
            self._clips.write(clip, fix.arrivals)
        for findings in self._walls.findings(heard_until, wait) if self._walls else ():
            messages += self._announce_walls(findings)
        return messages

    def _locate(self, match: Match) -> Fix:
        rest = (match.position, match.time, match.score, match.inflation)
        fix = self._locator.locate(match.arrivals, *rest)
        sharper = refine(match.arrivals, self._air.delays, self._history, self.array) if self._history else None
        if sharper is not None:
            refined = self._locator.locate(sharper, *rest)
            if refined.misfit <= fix.misfit + 1:  # else some channel has slipped by a cycle
                return refined
        return fix

    def _sound(self, kind: str, fix: Fix) -> Message:
        self.found[kind] += 1
        return self._stamper.stamp(kind, sound_fields(self.found[kind], fix, self.array))

    def _announce(self, fix: Fix) -> list[Message]:
        if (source := self._echoes.source_of(fix)) is not None:
            # The search for walls finds this echo again, with the weaker ones.
            return [] if self._walls else [self._sound("echo", fix) | {"of": source}]
        event = self._sound("event", fix)
        self._echoes.remember(event["id"], fix)
        if self._walls:
            self._walls.expect(event["id"], fix)
        if self._clips and not self._history:
            log.warning("no clips are saved, since the input holds no audio")
            self._clips = None
        if self._clips:
            event["clip"] = self._clips.plan(f"{event['stream']}-{event['id']}", fix.arrivals)
            self._unsaved.append((event["clip"], fix))
        return [event]

    def _announce_walls(self, findings: "Findings") -> list[Message]:
        messages = [self._sound("echo", fix) | {"of": findings.event} for fix in findings.echoes]
        echo_ids = [echo["id"] for echo in messages]
        for wall, echoes in findings.walls:
            wall.echoes += [echo_ids[echo] for echo in echoes]
            self.found["wall"] = max(self.found["wall"], wall.id)
            messages.append(self._stamper.stamp("wall", wall_fields(wall)))
        if findings.doubt:
            messages.append(self._stamper.stamp("notice", {"of": findings.event, "text": findings.doubt}))
        return messages
