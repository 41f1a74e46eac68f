"""All of an array's delay locks: when each listens, and when one begins, is confirmed, and is given up."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil, inf, log

import numpy as np

from soundranger.config.array import Array
from soundranger.detection.locks.acquisition import AmbiguitySearch, DirectionSearch, Placer
from soundranger.detection.locks.copies import LATEST_FRAMES, likeness
from soundranger.detection.locks.frames import Grid
from soundranger.detection.locks.grid_search import GridSearch
from soundranger.detection.locks.lock import Lock, Start
from soundranger.detection.locks.measuring import Measurement
from soundranger.detection.locks.pairs import Pairs
from soundranger.detection.tdoa.candidates import spread_out
from soundranger.detection.tdoa.patches import ALIKE_M, nearest
from soundranger.dsp.buffer import AudioBuffer
from soundranger.flow.sounds import Fix
from soundranger.numeric import Integers

PARTNERS = 9  # of a lock's reference. The cost grows with their square
MOST_LOCKS, MOST_TENTATIVE = 6, 2
HEARD, FIRST_HEARD = 5.0, 6.5  # standard deviations of the SRP that a step needs; more until the lock is confirmed
PER_LEAP, NEAR_LAGS = 2.5, 0.7  # and so many more for each factor of e by which it lies more lags from the prediction
STRAY_LAGS, BEYOND_DOUBT = 0.7, 0.3  # where delays stray so far from any motion, it needs this share of the highest SRP
CONFIRMING = 3  # steps in which it must be heard
TENTATIVE_MISSES, MISSES = 3, 12  # steps in a row that end a lock
SEARCH_STEPS = 2  # from one search to the next; more where sound takes long to cross the array, since it costs more
RARE_STEPS = 16  # from one search for fast sources to the next, where a grid is searched for slow ones
CLEAR, LEADING = 0.2, 0.75  # of the highest possible SRP, and of any other lock's: with less it needs twice as many
COPY, FORGIVING = (
    0.6,
    0.7,
)  # the likeness to another's echo that ends a lock, summed with this weight on what came before
EXAMINED_STEPS = 16  # from one such test to the next, once it is confirmed
SAME_LAGS = 2.0  # two locks whose delays differ by fewer lags of a GCC, in the root mean square, hear one source


@dataclass
class _Schedule:
    search: DirectionSearch | GridSearch | AmbiguitySearch
    every: int  # steps
    times: int = 1  # each time
    step: int = 0  # the next


class LockBank:
    """Steps lie on a grid of absolute time, and are taken in the order in which their audio is whole."""

    def __init__(self, array: Array, grid: Grid, audio: AudioBuffer, place: Placer, start: float) -> None:
        """`start` is when the audio begins."""
        self._array, self._grid, self._audio, self._place = array, grid, audio, place
        near = nearest(array, PARTNERS, ALIKE_M, len(array.ids))
        sets = [np.sort(np.append(spread_out(array, k, some, PARTNERS), k)) for k, some in enumerate(near)]
        self._pairs: dict[bytes, Pairs] = {}
        self._after_s = grid.step_s / 2 + grid.band.frame_s / 2 + float(array.delays.max())
        self._searches, pairs, whole = list[_Schedule](), self._pairs_of(sets[0]), len(near[0]) == len(array.ids) - 1
        if pairs.small and whole:
            self._searches.append(_Schedule(DirectionSearch(array, grid, audio, sets[0], pairs), SEARCH_STEPS))
        else:
            far, indoors = AmbiguitySearch(array, grid, audio, sets, place), array.enclosed and len(array.ids) > 2
            every = RARE_STEPS if indoors else SEARCH_STEPS + round(3 * far.reach_s / grid.step_s)
            self._searches.append(_Schedule(far, every, ceil(len(array.ids) / (2 * len(sets[0])))))
            if indoors:
                self._searches.append(_Schedule(GridSearch(array, grid, audio, sets[0], pairs), SEARCH_STEPS + 1))
        self._reach_s = max(one.search.reach_s for one in self._searches)
        for one in self._searches:
            one.step = one.every * ceil((start + self._after_s + self._reach_s) / grid.step_s / one.every)
        self.locks: list[Lock] = []

    @property
    def kept_from(self) -> float:
        """The audio before this time is needed no more."""
        earliest = min([one.step for one in self._searches] + [lock.step for lock in self.locks]) * self._grid.step_s
        return earliest - 2 * self._reach_s - 3 * self._grid.step_s + min(float(self._array.delays.min()), 0.0)

    def run(self, heard_until: float) -> Iterator[tuple[Lock, Fix]]:
        """Yield the places that confirmed locks find in the audio before a time."""
        while True:
            lock = min(self.locks, key=self._ready, default=None)
            due = min(self._searches, key=lambda one: one.step)
            search = due.step * self._grid.step_s + self._reach_s + self._after_s + self._grid.step_s
            if min(search, ready := self._ready(lock) if lock else inf) > heard_until:
                return
            if lock and ready <= search:
                self._step(lock)
                while lock.confirmed and lock.fixes:
                    yield lock, lock.fixes.pop(0)
            else:
                self._acquire(due)

    def is_heard(self, lock: Lock) -> bool:
        """Return whether a lock has been heard in one of its last two steps."""
        return lock in self.locks and lock.step - lock.heard_at <= 2

    def _ready(self, lock: Lock) -> float:
        """Return when the audio of a lock's next step is whole. A tentative one listens for echoes beyond that."""
        more_s = 0.0 if lock.confirmed else LATEST_FRAMES * self._grid.band.frame_s + self._reach_s
        return lock.time + float(lock.delays_at(lock.time).max()) + self._after_s + more_s

    def _pairs_of(self, sensors: Integers) -> Pairs:
        if (key := sensors.tobytes()) not in self._pairs:
            self._pairs[key] = Pairs(self._grid, self._array.places[sensors], self._array.speed)
        return self._pairs[key]

    def _acquire(self, due: _Schedule) -> None:
        for _ in range(due.times):
            if self._has_room():
                known = [lock for lock in self.locks if self.is_heard(lock)]
                for start in due.search.starts(due.step, known):
                    self._begin(start)
        due.step += due.every

    def _has_room(self) -> bool:
        return len(self.locks) < MOST_LOCKS and sum(not lock.confirmed for lock in self.locks) < MOST_TENTATIVE

    def _begin(self, start: Start) -> None:
        if self._has_room():
            self.locks.append(Lock(self._array, self._grid, self._audio, self._pairs_of(start.sensors), start))

    def _step(self, lock: Lock) -> None:
        others = [one for one in self.locks if one is not lock and one.confirmed]
        alike = (one for one in others if np.array_equal(one.sensors, lock.sensors) and self.is_heard(one))
        found = lock.listen([one.delays_at(lock.time) for one in alike])
        enough = found.power > self._needed(lock, found) and found.heard.sum() >= self._array.min_per_event
        taken = enough and any(self._is_taken(lock, found, other) for other in others)
        fix = next(self._place(lock.candidates(found)), None) if enough and not taken else None
        if fix:
            lock.take(fix)
            if not lock.confirmed or lock.step % EXAMINED_STEPS == 0:
                self._examine(lock)
        lock.advance()
        misses = lock.step - lock.heard_at - 1
        lost = misses >= (MISSES if lock.confirmed else TENTATIVE_MISSES) or lock.sigma_s > self._grid.band.frame_s / 16
        if lock in self.locks and (lost or (taken and not lock.confirmed)):
            self.locks.remove(lock)

    def _needed(self, lock: Lock, found: Measurement) -> float:
        """Return the SRP that a step needs. The farther it lies from the prediction, the more sidelobes might have.

        A voice's pitch and a hum give sidelobes that fit some place in each step. But they move as no source does.
        """
        lag_s = self._pairs_of(lock.sensors).lag_s
        if found.heard.any() and lock.heard_at > -inf and lock.stray_s(found) > STRAY_LAGS * lag_s:
            return max(BEYOND_DOUBT * self._grid.highest_power(len(lock.sensors)), FIRST_HEARD)
        leap = max(float(found.later_s.std()) / (NEAR_LAGS * lag_s), 1.0)
        return HEARD + PER_LEAP * log(leap) if lock.confirmed else FIRST_HEARD

    def _is_taken(self, lock: Lock, found: Measurement, other: Lock) -> bool:
        """Return whether a lock has found the source of another, which has the better claim to it.

        Where a talker passes a fan, the kind of sound says whose it is. Of one kind, the older lock has it.
        """
        shared, mine, theirs = np.intersect1d(lock.sensors[found.heard], other.sensors, return_indices=True)
        if len(shared) < self._array.min_to_solve:
            return False
        apart = (lock.delays_at(lock.time) + found.later_s)[found.heard][mine] - other.delays_at(lock.time)[theirs]
        if not np.median(np.abs(apart - np.median(apart))) < self._pairs_of(lock.sensors).lag_s * SAME_LAGS / 4:
            return False
        if lock.confirmed and (own := lock.signature.preference(other.signature, found.coherences, found.counts)):
            return own < 0
        older = self.locks.index(other) < self.locks.index(lock)
        return self.is_heard(other) and (not lock.confirmed or older or not self.is_heard(lock))

    def _examine(self, lock: Lock) -> None:
        """Give up a lock that hears another's echoes, or the other if that hears this one's. Confirm it in time."""
        rivals = [one for one in self.locks if one is not lock and self.is_heard(one)]
        lock.leads |= all(lock.power > LEADING * one.power for one in rivals)
        for other in rivals:
            pair = lock, other
            for one, rival, share in zip(
                pair, pair[::-1], likeness(*pair, self._array, self._grid, self._audio, lock.time)
            ):
                if one.power < rival.power / LEADING:
                    one.copied = FORGIVING * one.copied + share * (share > 0)
        self.locks = [one for one in self.locks if one.copied < COPY]
        clear = lock.leads and lock.power > CLEAR * self._grid.highest_power(len(lock.sensors))
        lock.confirmed |= lock in self.locks and len(lock.fixes) >= (CONFIRMING if clear else 2 * CONFIRMING)
