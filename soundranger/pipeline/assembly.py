"""The pipeline: chunks of audio or arrivals in, messages out. It knows no socket and no wall clock.

    chunk -> front end -> solver (match, fit, diagnose, join) -> windows -> echoes -> followers -> labels -> messages

Every command, every worker and the public `Stream` get theirs here, by saying what they want and not how.
"""

import logging
from collections.abc import Iterable, Iterator, Sequence
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING

from soundranger import limits
from soundranger.config.array import Array
from soundranger.config.chosen import HeardSounds
from soundranger.config.extras import PLAIN, Extras
from soundranger.config.scales import for_walls
from soundranger.detection.front_end import Detections, FrontEnd
from soundranger.detection.levels import Level
from soundranger.diagnosis.stage import Health
from soundranger.diagnosis.status import sensor_status, summary
from soundranger.dsp.buffer import AudioBuffer
from soundranger.flow.chunks import Chunk
from soundranger.flow.sounds import Fix
from soundranger.followers import Follower, refuse_extras, refuse_walls
from soundranger.messages.announcer import Announcer
from soundranger.messages.fields import array_fields
from soundranger.messages.schema import ArrayMessage, Message, NoticeFields, SourceStatus, Status, StatusFields
from soundranger.pipeline.precompiling import helped
from soundranger.pipeline.solver import Solver
from soundranger.tracking.echoes import EchoFinder
from soundranger.tracking.incidents import Incidents

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from soundranger.labelling.stage import LabelStage
    from soundranger.pipeline.marked import MarkedStage


log = logging.getLogger(__name__)


def front_end_for(array: Array, audio: AudioBuffer, tables: bool) -> FrontEnd:
    """Return the maker of arrivals that suits the array and the input. Each is imported only if it is chosen."""
    if array.sustained and not tables:
        from soundranger.detection.tdoa.front_ends import TdoaFrontEnd

        return TdoaFrontEnd(array, audio)
    if array.any_sound and not tables and len(array.ids) > limits.CORRELATED_SENSORS:
        log.warning("only impulses are sought, since at most %d sensors are correlated", limits.CORRELATED_SENSORS)
    elif array.any_sound and not tables:
        from soundranger.detection.any_front_end import AnyFrontEnd

        return AnyFrontEnd(array, audio)
    from soundranger.detection.onset_front_end import OnsetFrontEnd

    return OnsetFrontEnd(array, audio)


def _followers(array: Array, walls: bool, clips: Path | None, worker: "Executor | None") -> Iterator[Follower]:
    """Yield the optional stages that were asked for. Each is imported only if it is chosen."""
    if walls:
        from soundranger.walls.stage import WallStage

        yield WallStage(array, worker)
    if clips:
        from soundranger.publishing.clips import Clips

        yield Clips(clips, array)


class Pipeline:
    """One stream of messages.

    With `windows`, only the sounds in the windows that come with the chunks are told. With `tables`, the chunks hold
    arrivals already, whatever the sounds were. `clips` is the folder for each event's audio. With a `worker`, events
    never wait for the search for `walls`. `extras` asks for tracks and for labels. A `live` stream never waits for a
    label.
    """

    def __init__(
        self,
        array: Array,
        *,
        windows: bool = False,
        tables: bool = False,
        walls: bool = False,
        extras: Extras = PLAIN,
        live: bool = False,
        clips: Path | None = None,
        worker: "Executor | None" = None,
    ) -> None:
        if walls:
            refuse_walls(array, windows)
            array = for_walls(array)
        refuse_extras(extras, windows, tables)
        self.array, self._audio = array, AudioBuffer()
        self._followers = list(_followers(array, walls, clips, worker))
        self._front_end = front_end_for(array, self._audio, tables)
        with helped(array, tables):
            self.solver = Solver(array, self._audio, self._front_end.lag_s * array.any_sound)
        self._marked: MarkedStage | None = None
        self._labels: LabelStage | None = None
        if windows:
            from soundranger.pipeline import marked

            self._marked = marked.MarkedStage(array, self.solver, self._front_end.lag_s)
        if extras.classifier:
            from soundranger.labelling import stage

            self._labels = stage.LabelStage(array, extras.classifier, live, self._front_end.lag_s + 1.0)
        if extras.tracks:
            from soundranger.pipeline.tracks import TrackStage

            self._followers.append(TrackStage(array, self._audio, self.solver, clips))
        self._announcer, self._echoes = Announcer(array), EchoFinder(array)
        self._heard, self._incidents = HeardSounds(), Incidents()
        self._tells_echoes = not any(one.tells_echoes for one in self._followers)

    def warm_up(self) -> None:
        """Compile or load everything now, not when the first sound comes."""
        self.solver.warm_up(self._front_end.warm_up())
        for stage in filter(None, (self._marked, *self._followers)):
            stage.warm_up()

    @property
    def told_until(self) -> float:
        """All that was first heard before this time has been told."""
        return min(one.kept_from for one in (self.solver, self._marked, self._labels) if one)

    def messages(self, chunks: Iterable[Chunk]) -> Iterator[Message]:
        """Yield the messages of a whole stream."""
        yield self.describe()
        for chunk in chunks:
            yield from self.push(chunk)
        yield from self.finish()

    def describe(self) -> ArrayMessage:
        """Return an `array` message."""
        return self._announcer.stamp("array", array_fields(self.array))

    def push(self, chunk: Chunk) -> list[Message]:
        """Return the messages that have become final with this chunk."""
        messages = []
        if chunk.gap:
            messages = self._report(self._front_end.flush(), inf, wait=False)
            self._audio.forget(inf)  # the clock may have gone back
        for follower in self._followers:
            follower.hear(chunk, self.solver.kept_from)
        self.solver.kept_from = -inf if chunk.gap else self.solver.kept_from
        for step in self._marked.steps(chunk) if self._marked else [chunk]:
            messages += self._report(self._front_end.push(step), step.watermark, wait=False)
        context_s = self._labels.CONTEXT_S if self._labels else 0.0
        self._audio.forget(min([self.told_until - context_s, *(one.kept_from for one in self._followers)]))
        return messages

    def finish(self) -> list[Message]:
        """End the stream, and return all that was still pending."""
        return self._report(self._front_end.flush(), inf, wait=True)

    def status(self, fields: SourceStatus, levels: Sequence[Level | None] | None = None) -> Status:
        """Return a `status` message. `fields` and `levels` are what only the source of the chunks knows."""
        counts, diagnosis = self.solver.counts, self.solver.diagnosis
        each = zip(self.array.ids, levels or self._front_end.take_levels(), self.health())
        status: StatusFields = {
            **fields,
            "shed": counts["shed"],
            "cut_short": counts["cut_short"],
            "late": counts["late"] + fields.get("late", 0),
            "repeated": counts["repeated"] + fields.get("repeated", 0),
            "timing_error": diagnosis.residuals.error_s,
            "misfit": diagnosis.monitor.is_open,
            "sensors": [sensor_status(*one) for one in each],
        }
        return self._announcer.stamp("status", status)

    def health(self) -> list[Health]:
        """Return how each sensor is doing."""
        return self.solver.diagnosis.health(self.solver.arrivals)

    def summary(self) -> list[str]:
        """Return the closing lines of a run, for people."""
        diagnosis, found, damaged = self.solver.diagnosis, self._announcer.found, self._front_end.damaged()
        error_s, told = diagnosis.residuals.error_s, diagnosis.monitor.is_open or diagnosis.monitor.unplaced.told
        lines = summary(self.array, found, self.health(), self.solver.counts, damaged, error_s, told)
        if self._labels and (failed := self._labels.failed):
            lines.append(f"the classifier failed on {failed} event{'s' * (failed != 1)}")
        return lines + ([self._heard.settings(self.array, error_s)] if self.array.automatic else [])

    def notices(self, each: list[NoticeFields]) -> list[Message]:
        """Return these fields as notices of this stream."""
        return [self._announcer.stamp("notice", fields) for fields in each]

    def _report(self, detections: Iterable[Detections], heard_until: float, wait: bool) -> list[Message]:
        messages = []
        each = (one for some in detections for one in self.solver.take(some))
        for found in self._marked.take(list(each), heard_until) if self._marked else each:
            messages += self._announce(found) if isinstance(found, Fix) else self.notices([found])
        for follower in self._followers:
            messages += follower.due(heard_until, wait, self._audio, self._announcer)
        self._incidents.mark(messages)
        if self._labels:
            told_until = self._marked.kept_from if self._marked else inf
            messages, notices = self._labels.pass_on(messages, self._audio, told_until, heard_until, wait)
            messages += self.notices(notices)
        return messages

    def _announce(self, fix: Fix) -> list[Message]:
        if not fix.extent and (source := self._echoes.source_of(fix)) is not None:
            return [self._announcer.echo(fix, source)] if self._tells_echoes else []
        event = self._announcer.sound("event", fix)
        self._heard.add(fix.extent.band_hz if fix.extent else None)
        if not fix.extent:
            self._echoes.remember(event["id"], fix)
        for follower in self._followers:
            follower.follow(event, fix, self._audio)
        if self._labels:
            self._labels.follow(event, fix)
        return [event]
