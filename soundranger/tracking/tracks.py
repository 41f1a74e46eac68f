"""Tracks: which located sounds come from one source as it moves, and when such a source begins and ends."""

from collections import deque
from collections.abc import Container, Hashable, Iterator
from dataclasses import dataclass, field, replace
from math import dist, inf, log, sqrt
from statistics import median

import numpy as np

from soundranger import limits
from soundranger.config.array import Array
from soundranger.flow.sounds import Fix, TrackPoint
from soundranger.localization.adjusting import widen
from soundranger.messages.fields import fix_regions, regions_at
from soundranger.thresholds import GATE
from soundranger.tracking.chart import Chart
from soundranger.tracking.gate import same_source
from soundranger.tracking.motion import MotionFilter, Observation

FEWEST, EVIDENCE = 3, 12.0  # sounds, and the log odds against chance, that confirm a track
PAUSE_S, PAUSES = 5.0, 6.0  # a track ends after so long, or so many of its usual intervals if that is longer
FIRST_PAUSE_S = 180.0  # between the first two sounds; a fish tag may ping every two minutes
MOST_TENTATIVE = 32
FASTEST = 60.0  # m/s
REMEMBERED = 80  # points of each track, among which a late event is looked up
MIRRORED = 4  # with so many more fixes that prefer another side than the track's, it moves there
SAME_S = 0.02  # two locks tell of one step within this time
MOMENT_S = 0.15  # how well the moment of a sustained sound's place is known


@dataclass(eq=False)
class Track:
    filter: MotionFilter
    strangers: int  # how many sounds had begun tracks when it last sounded
    points: deque[TrackPoint] = field(default_factory=lambda: deque(maxlen=REMEMBERED))
    id: int | None = None  # once it is confirmed
    evidence: float = 0.0
    lock: Hashable | None = None  # that has last fed it
    mirrored: int = 0

    @property
    def over_at(self) -> float:
        """When it has been silent for too long."""
        times = [point.spot.time for point in list(self.points)[-9:]]
        pause = max(PAUSE_S, PAUSES * median(np.diff(times).tolist())) if len(times) > 1 else FIRST_PAUSE_S
        return self.filter.time + min(pause, PAUSES * FIRST_PAUSE_S)


class Tracker:
    """Gives each fix to the track that predicts it best, if that is likelier than an unrelated sound.

    New points collect in `outbox`. Those of a tentative track come when it is confirmed.
    """

    def __init__(self, array: Array) -> None:
        self._array, self._chart = array, Chart(array)
        self._tracks: list[Track] = []
        self._strangers = self.confirmed = 0
        self.outbox: list[tuple[int, TrackPoint]] = []

    def take_event(self, fix: Fix, heard: Container[Hashable]) -> int | None:
        """Take an event, and return the id of its track if it has one. `heard` are the locks that hear their source.

        An event comes later than a lock's fixes. Where those have told of the same sound, it adds nothing.
        """
        time = fix.time if fix.moment is None else fix.moment
        for track in self._tracks:
            if (track.lock in heard or time <= track.filter.time) and self._has_told(track, time, fix):
                return track.id
        return self._take(time, fix, [track for track in self._tracks if track.lock not in heard]).id

    def take_locked(self, fix: Fix, lock: Hashable, heard: Container[Hashable]) -> Hashable | None:
        """Take the fix of a confirmed lock. Return the lock whose track it has taken over, if there is one."""
        own = [track for track in self._tracks if track.lock is lock]
        if own and fix.time <= own[0].filter.time + SAME_S:
            return None
        free = own or [track for track in self._tracks if track.lock not in heard]
        told = (
            one
            for one in free
            if not own and fix.time <= one.filter.time + SAME_S and self._has_told(one, fix.time, fix)
        )
        track = next(told, None) or self._take(fix.time, fix, free, locked=True, sure=bool(own))
        before, track.lock = track.lock, lock
        if track.id is None:
            while len(track.points) > 1 and track.evidence < EVIDENCE:  # those may well have been other sources
                track.points.popleft()
            self._confirm(track)
        return None if before is lock else before

    def end_before(self, time: float) -> None:
        """End the tracks that are over, given that no sound from before this time is still to come."""
        for track in [one for one in self._tracks if one.filter.time + PAUSE_S < time and one.over_at < time]:
            self._end(track)

    def _take(self, time: float, fix: Fix, tracks: list[Track], locked: bool = False, sure: bool = False) -> Track:
        """Give a fix to the best of some tracks, or begin one. If it is `sure`, any likelihood will do."""
        spots = [fix, *fix.alternatives]
        seen = [Observation.of(self._chart, spot, fix.motion if spot is fix else None) for spot in spots]
        trials = (trial for track in tracks for trial in self._trials(track, time, seen, sure))
        ratio, track, after, side = max(trials, key=lambda trial: trial[0], default=(-inf, None, None, 0))
        if track is None or after is None or not (sure or ratio > 0):
            self._strangers += 1
            track, side = Track(MotionFilter.at(self._chart, time, seen[0]), self._strangers), 0
            self._tracks.append(track)
            self._limit([one for one in self._tracks if one.id is None], MOST_TENTATIVE)
        else:
            track.filter, track.evidence, track.strangers = after, track.evidence + max(ratio, 0.0), self._strangers
            track.mirrored = max(track.mirrored + (1 if side else -1), 0)
            if track.mirrored >= MIRRORED:
                track.filter, track.mirrored, side = MotionFilter.at(self._chart, time, seen[0]), 0, 0
        spot = spots.pop(side)
        spot = spot if locked else track.filter.place(spot, self._array)  # a lock has filtered it already
        velocity = track.filter.velocity(spot.position, seen[side].ranged)
        others = [replace(one, time=one.time + time - fix.time) for one in spots]
        track.points.append(TrackPoint(spot, velocity, others, fix))
        if track.id is not None:
            self.outbox.append((track.id, track.points[-1]))
        elif len(track.points) >= FEWEST and track.evidence >= EVIDENCE:
            self._confirm(track)
        return track

    def _trials(
        self, track: Track, time: float, seen: list[Observation], sure: bool
    ) -> Iterator[tuple[float, Track, MotionFilter, int]]:
        """Yield for each of a fix's places the log odds that it is a track's next, and the filter after it."""
        seconds, last, predicted = time - track.filter.time, track.points[-1].spot, None
        for side, spot in enumerate(one.spot for one in seen):
            reach = FASTEST * seconds + GATE * sqrt(last.covariance.trace() + spot.covariance.trace())
            if sure or (seconds > 0 and dist(spot.position, last.position) < reach):
                predicted = predicted or track.filter.predicted(max(time, track.filter.time))
                after, ratio = predicted.updated(seen[side])
                yield ratio - log(2 + self._strangers - track.strangers) - side, track, after, side

    def _has_told(self, track: Track, time: float, fix: Fix) -> bool:
        """Return whether a track was at an event's place at about its time."""
        point = min(track.points, key=lambda one: abs(one.spot.time - time))
        if (seconds := abs(point.spot.time - time) + MOMENT_S * bool(fix.extent)) > PAUSE_S:
            return False
        if (bearing := point.spot.bearing or fix.bearing) and not (point.spot.bearing and fix.bearing):
            ways = np.subtract([point.spot.position, fix.position], bearing.origin)  # a long region passes the array
            if 2 * np.linalg.norm(ways[0] - ways[1]) > np.linalg.norm(ways, axis=1).max():
                return False
        vague = np.eye(3) * (point.velocity @ point.velocity) * (seconds / 2) ** 2
        widen(there := replace(point.spot), vague)
        return same_source(regions_at((there, *point.alternatives), self._array), fix_regions(fix, self._array))

    def _confirm(self, track: Track) -> None:
        self.confirmed += 1
        track.id = self.confirmed
        self.outbox += [(self.confirmed, point) for point in track.points]
        self._limit([one for one in self._tracks if one.id is not None], limits.OPEN_TRACKS)

    def _limit(self, tracks: list[Track], most: int) -> None:
        """End the one of too many tracks that has been silent for longest."""
        if len(tracks) > most:
            self._end(min(tracks, key=lambda track: track.filter.time))

    def _end(self, track: Track) -> None:
        self._tracks.remove(track)
        if track.id is not None:
            self.outbox.append((track.id, replace(track.points[-1], ended=True)))
