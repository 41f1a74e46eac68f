"""The wall stage: waits for each event's echoes, and hands them to the finder."""

import logging
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import cache

import numpy as np

from soundranger.config.array import Array
from soundranger.dsp.buffer import AudioBuffer, Excerpt
from soundranger.flow.arrivals import NO_ARRIVALS, ONSET, join
from soundranger.flow.chunks import Chunk
from soundranger.flow.sounds import Fix
from soundranger.followers import Follower
from soundranger.messages.announcer import Announcer
from soundranger.messages.schema import Message, Sound
from soundranger.numeric import Floats
from soundranger.walls.announcing import wall_fields
from soundranger.walls.finder import Findings, Heard, WallFinder
from soundranger.walls.peaks import LEAD_S, Peaks, Responses, listed_peaks
from soundranger.walls.selection import MOST_MICROPHONES, ImageSearch

log = logging.getLogger(__name__)

WINDOW_S = 0.09  # of echoes after the direct sound: walls up to 15 m away
BACKLOG = 8  # sounds that may wait for the worker; more are passed over


class WallStage(Follower):
    tells_echoes = True  # the search for walls finds them again, with the weaker ones

    def __init__(self, array: Array, worker: Executor | None) -> None:
        self._array, self._worker = array, worker
        self._finder = WallFinder(array)
        self._listed = NO_ARRIVALS
        self._waiting: deque[tuple[int, Fix]] = deque()
        self._running: deque[Future[Findings]] = deque()
        self._doubts: set[str] = set()
        self._passed_over = False

    def warm_up(self) -> None:
        peaks = [listed_peaks(np.ones(1))] * 4
        search = ImageSearch(np.eye(4, 3), np.ones(3), np.ones(4), peaks, 1.0, 0.0)
        search.images(3)
        search.refit(np.ones(3), 0)

    def hear(self, chunk: Chunk, forget_before: float) -> None:
        """Keep the listed arrivals, which stand in for echo peaks where there is no audio."""
        if len(self._listed):
            self._listed = self._listed[self._listed["time"] >= forget_before]
        if len(listed := chunk.arrivals):
            self._listed = join([self._listed, listed[listed["kind"] == ONSET]])

    def follow(self, event: Sound, fix: Fix, audio: AudioBuffer) -> None:
        if not fix.extent:  # a sustained sound has no echoes of its own
            self._waiting.append((event["id"], fix))

    def due(self, heard_until: float, wait: bool, audio: AudioBuffer, announcer: Announcer) -> list[Message]:
        ready = []
        while self._waiting and self._waiting[0][1].arrivals["time"].max() + WINDOW_S + LEAD_S / 4 < heard_until:
            heard = self._gather(*self._waiting.popleft(), audio)
            if not self._worker:
                ready.append(self._finder.find(heard))
            elif len(self._running) < BACKLOG:
                self._running.append(self._worker.submit(self._finder.find, heard))
            elif not self._passed_over:
                self._passed_over = True
                log.warning("sounds come faster than walls can be sought; some are not used for walls")
        while self._running and (wait or self._running[0].done()):
            ready.append(self._running.popleft().result())
        return [message for findings in ready for message in self._announce(findings, announcer)]

    def _announce(self, findings: Findings, announcer: Announcer) -> list[Message]:
        """Return the messages for one sound's findings. Each doubt is told once."""
        told = [announcer.echo(fix, findings.event) for fix in findings.echoes]
        messages, echo_ids = list[Message](told), [echo["id"] for echo in told]
        for wall, echoes in findings.walls:
            wall.echoes += [echo_ids[echo] for echo in echoes]
            announcer.found["wall"] = max(announcer.found["wall"], wall.id)
            messages.append(announcer.stamp("wall", wall_fields(wall)))
        if findings.doubt and findings.doubt not in self._doubts:
            self._doubts.add(findings.doubt)
            messages.append(announcer.stamp("notice", {"of": findings.event, "text": findings.doubt}))
        return messages

    def _gather(self, event: int, fix: Fix, audio: AudioBuffer) -> Heard:
        """Collect what the finder needs of one event, while its audio is still in the buffer."""
        chosen = np.unique(np.linspace(0, len(fix.arrivals) - 1, MOST_MICROPHONES).round().astype(int))
        sensors, times = fix.arrivals["sensor"][chosen].tolist(), fix.arrivals["time"][chosen].tolist()
        excerpts = [audio.excerpt(sensor, time, LEAD_S, WINDOW_S) for sensor, time in zip(sensors, times)]
        if sounds := [excerpt for excerpt in excerpts if excerpt]:
            chosen = chosen[[excerpt is not None for excerpt in excerpts]]
            distances = np.linalg.norm(self._array.places[fix.arrivals["sensor"][chosen]] - fix.position, axis=1)
            return Heard(event, fix, chosen, _peaks_in(sounds, distances, self._array.speed), True)
        peaks = []
        for sensor, time in zip(sensors, times):
            later = np.unique(self._listed["time"][self._listed["sensor"] == sensor]) - time
            peaks.append(listed_peaks(later[(later > 1e-6) & (later <= WINDOW_S)] * self._array.speed))
        return Heard(event, fix, chosen, lambda sigma: peaks, False)


def _peaks_in(excerpts: list[Excerpt], distances: Floats, speed: float) -> Callable[[float], list[Peaks]]:
    """Return a function that gives the excerpts' peaks. It does its work only when it is called, which is on the
    worker.
    """
    responses = cache(lambda: Responses(excerpts, distances, speed))
    return cache(lambda sigma: responses().peaks(sigma))
