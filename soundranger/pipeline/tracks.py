"""`--tracks`: delay locks make arrivals, the solver places them, and the tracker joins those places and the events."""

import logging
from math import inf
from pathlib import Path

from soundranger import limits
from soundranger.config.array import Array
from soundranger.detection.locks.bank import LockBank
from soundranger.detection.locks.frames import Grid
from soundranger.detection.locks.lock import Lock
from soundranger.detection.locks.warming import warm_up_locks
from soundranger.dsp.buffer import AudioBuffer
from soundranger.flow.chunks import Chunk
from soundranger.flow.sounds import Fix
from soundranger.followers import Follower
from soundranger.messages.announcer import Announcer
from soundranger.messages.schema import Message, Sound
from soundranger.pipeline.solver import Solver
from soundranger.publishing.track_clips import TrackClips
from soundranger.tracking.tracks import Tracker

log = logging.getLogger(__name__)


BREAK_S = 1.0  # without audio, after which the locks begin anew


class TrackStage(Follower):
    """It changes no event, but for the field `track`, and teaches the diagnosis nothing."""

    def __init__(self, array: Array, audio: AudioBuffer, solver: Solver, clips: Path | None) -> None:
        self._array, self._audio, self._solver, self._tracker = array, audio, solver, Tracker(array)
        self._clips = TrackClips(clips, array) if clips else None
        self._bank: LockBank | None = None
        self._heard_until = self._audio_until = -inf
        self._rate = 0.0  # the highest so far

    @property
    def kept_from(self) -> float:
        return min(one.kept_from if one else inf for one in (self._bank, self._clips))

    def warm_up(self) -> None:
        if len(self._array.ids) <= limits.CORRELATED_SENSORS and (grid := Grid.of(self._array, limits.HERTZ)):
            for candidates in warm_up_locks(self._array, grid):
                next(self._solver.place(candidates), None)

    def hear(self, chunk: Chunk, forget_before: float) -> None:
        if chunk.blocks:
            start, rate = min(block.start for block in chunk.blocks), max(block.rate for block in chunk.blocks)
            if chunk.gap or start > self._audio_until + BREAK_S:
                self._bank, self._audio_until = self._new_bank(start, rate), -inf
            self._audio_until, self._rate = (
                max(self._audio_until, *(one.end for one in chunk.blocks)),
                max(self._rate, rate),
            )
        if chunk.gap and chunk.watermark < self._heard_until:  # the clock has been set back
            self._tracker.end_before(inf)
        self._heard_until = chunk.watermark

    def follow(self, event: Sound, fix: Fix, audio: AudioBuffer) -> None:
        self._run_locks()
        self._tracker.end_before(fix.time - self._solver.lag_s)
        if (track := self._tracker.take_event(fix, self._heard())) is not None:
            event["track"] = track

    def due(self, heard_until: float, wait: bool, audio: AudioBuffer, announcer: Announcer) -> list[Message]:
        self._run_locks()
        if wait or heard_until < inf:
            self._tracker.end_before(heard_until - self._solver.lag_s)
        points, self._tracker.outbox = self._tracker.outbox, []
        messages = [announcer.track(number, point) for number, point in points]
        if self._clips and self._rate:
            for message, (_, point) in zip(messages, points):
                self._clips.add(message, point, self._rate)
            self._clips.write(heard_until, audio)
        return [*messages]

    def _heard(self) -> list[Lock]:
        return list(filter(self._bank.is_heard, self._bank.locks)) if self._bank else []

    def _run_locks(self) -> None:
        if bank := self._bank:
            for lock, fix in bank.run(min(self._heard_until, self._audio_until)):
                if (replaced := self._tracker.take_locked(fix, lock, self._heard())) in bank.locks:
                    bank.locks.remove(replaced)

    def _new_bank(self, start: float, rate: float) -> LockBank | None:
        if len(self._array.ids) > limits.CORRELATED_SENSORS:
            if not self._rate:
                log.warning(
                    "tracks are made of events alone, since at most %d sensors are correlated",
                    limits.CORRELATED_SENSORS,
                )
        elif grid := Grid.of(self._array, rate):
            return LockBank(self._array, grid, self._audio, self._solver.place, start)
        return None
