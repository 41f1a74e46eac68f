"""Joins the stages: chunks of sound or arrivals in, messages out. It knows no socket and no wall clock."""

from collections.abc import Iterable, Iterator, Sequence
from math import inf
from typing import TYPE_CHECKING

from soundranger.config.array import Array
from soundranger.detection.detector import Level
from soundranger.diagnosis.stage import Health
from soundranger.followers import Follower, refuse_walls

if TYPE_CHECKING:
    from concurrent.futures import Executor
from pathlib import Path

from soundranger.diagnosis.status import sensor_status, summary
from soundranger.flow.chunks import Chunk
from soundranger.flow.sounds import Fix
from soundranger.hearing.base import Found, Hearing
from soundranger.messages.announcer import Announcer
from soundranger.messages.field_types import NoticeFields, SourceStatus, StatusFields
from soundranger.messages.fields import array_fields
from soundranger.messages.stamping import ArrayMessage, Message, Status
from soundranger.tracking.echoes import EchoFinder


def hearing_for(array: Array, windows: bool = False, tables: bool = False) -> Hearing:
    """Each is imported only if it is chosen. `tables` hold arrivals already, whatever the sounds were."""
    if windows:
        from soundranger.hearing.windows import Windows

        return Windows(array)
    if array.sustained and not tables:
        from soundranger.hearing.sustained import Sustained

        return Sustained(array)
    from soundranger.hearing.impulses import Impulses

    return Impulses(array)


class Pipeline:
    def __init__(self, array: Array, followers: Sequence[Follower] = (), hearing: Hearing | None = None) -> None:
        self.array, self.hearing = array, hearing or hearing_for(array)
        self._announcer, self._echoes = Announcer(array), EchoFinder(array)
        self._followers, self._tells_echoes = followers, not any(one.tells_echoes for one in followers)

    def warm_up(self) -> None:
        """Compile or load everything now, not when the first sound comes."""
        self.hearing.warm_up()
        for follower in self._followers:
            follower.warm_up()

    def messages(self, chunks: Iterable[Chunk]) -> Iterator[Message]:
        """A whole stream."""
        yield self.describe()
        for chunk in chunks:
            yield from self.push(chunk)
        yield from self.finish()

    def describe(self) -> ArrayMessage:
        return self._announcer.stamp("array", array_fields(self.array))

    def push(self, chunk: Chunk) -> list[Message]:
        hearing, messages = self.hearing, []
        if chunk.gap:
            messages = self._report(hearing.flush(), inf, wait=False)
            hearing.audio.forget(inf)  # the clock may have gone back
        for follower in self._followers:
            follower.hear(chunk.arrivals, hearing.kept_from)
        messages += self._report(hearing.push(chunk), chunk.watermark, wait=False)
        hearing.audio.forget(hearing.kept_from)
        return messages

    def finish(self) -> list[Message]:
        """All that is still pending."""
        return self._report(self.hearing.flush(), inf, wait=True)

    def status(self, fields: SourceStatus, levels: Sequence[Level | None] | None = None) -> Status:
        """`fields` and `levels` are what only the source knows."""
        counts, diagnosis = self.hearing.counts, self.hearing.diagnosis
        each = zip(self.array.ids, levels or self.hearing.take_levels(), self.health())
        status: StatusFields = {
            **fields,
            "shed": counts["shed"],
            "cut_short": counts["cut_short"],
            "late": counts["late"] + fields.get("late", 0),
            "repeated": counts["repeated"] + fields.get("repeated", 0),
            "timing_error": diagnosis.error_s,
            "misfit": diagnosis.misfits,
            "sensors": [sensor_status(*one) for one in each],
        }
        return self._announcer.stamp("status", status)

    def health(self) -> list[Health]:
        return self.hearing.diagnosis.health(self.hearing.arrivals)

    def summary(self) -> list[str]:
        hearing, found = self.hearing, self._announcer.found
        error_s, misfit = hearing.diagnosis.error_s, hearing.diagnosis.misfits
        return summary(self.array, found, self.health(), hearing.counts, hearing.damaged(), error_s, misfit)

    def notices(self, each: list[NoticeFields]) -> list[Message]:
        """From their fields."""
        return [self._announcer.stamp("notice", fields) for fields in each]

    def _report(self, found: Found, heard_until: float, wait: bool) -> list[Message]:
        messages = []
        for one in found:
            messages += self._announce(one) if isinstance(one, Fix) else self.notices([one])
        for follower in self._followers:
            messages += follower.due(heard_until, wait, self.hearing.audio, self._announcer)
        return messages

    def _announce(self, fix: Fix) -> list[Message]:
        if not fix.extent and (source := self._echoes.source_of(fix)) is not None:
            return [self._announcer.echo(fix, source)] if self._tells_echoes else []
        event = self._announcer.sound("event", fix)
        if not fix.extent:
            self._echoes.remember(event["id"], fix)
        for follower in self._followers:
            follower.follow(event, fix, self.hearing.audio)
        return [event]


def chosen_followers(
    array: Array,
    walls: bool = False,
    clips: Path | None = None,
    worker: "Executor | None" = None,
    windows: bool = False,
) -> list[Follower]:
    """Each is imported only if it is chosen. With a `worker`, events never wait for walls."""
    chosen: list[Follower] = []
    if walls:
        refuse_walls(array, windows)
        from soundranger.walls.stage import WallStage

        chosen.append(WallStage(array, worker))
    if clips:
        from soundranger.publishing.clips import Clips

        chosen.append(Clips(clips, array))
    return chosen
