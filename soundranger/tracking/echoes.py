"""Tell an echo from a new sound.

An echo reaches every sensor after its sound did. Off a flat wall it also shares the sound's emission time, which
no coincidence imitates. Off anything else, only its weakness tells: a second shot is as strong as the first.
"""

from collections import deque
from math import dist, hypot, isnan
from statistics import median
from typing import NamedTuple

import numpy as np

from soundranger.config.array import Array
from soundranger.flow.sounds import Fix

GATE = 4.0  # standard errors
WEAKER_DB, MUCH_WEAKER_DB = 3.0, 6.0
FEWER = 0.75  # of the sensors that heard the sound
AT_ONCE = 0.1  # of the echo time: how far off a real wall's image may seem to have sounded
LESS_SURE = 3.0  # log odds; a second sound at the same sensors scores about as the first did
REMEMBERED, RARE = 8, 2.0  # sounds are many where the last few came less than this many echo times apart


class _Sound(NamedTuple):
    id: int
    time: float
    gate: float  # s
    first: float  # its first arrival, roughly
    fix: Fix


class EchoFinder:
    def __init__(self, array: Array) -> None:
        self._array = array
        self._recent: deque[_Sound] = deque()
        self._times: deque[float] = deque(maxlen=REMEMBERED)
        self._memory_s = array.echo_s + 2 * array.crossing_s

    def remember(self, event_id: int, fix: Fix) -> None:
        self._recent.append(_Sound(event_id, fix.time, GATE * fix.time_sigma, fix.arrivals.item(0)[0], fix))
        self._times.append(fix.time)

    def source_of(self, fix: Fix) -> int | None:
        """The id of the event that this is an echo of. Fixes come in the order of their mean arrivals."""
        recent, times, (first, snr, *_) = self._recent, self._times, fix.arrivals.item(0)
        while recent and abs(recent[0].first - first) > self._memory_s:  # the clock may be set back
            recent.popleft()
        many = len(times) > 1 and fix.time - times[0] < RARE * len(times) * self._array.echo_s
        quiet_room = self._array.enclosed and not many
        found, time, gate, by_time_alone = None, fix.time, GATE * fix.time_sigma, isnan(snr) and not quiet_room
        near = [one for one in recent if abs(time - one.time) <= gate + one.gate] if by_time_alone else recent
        for sound in reversed(near):
            together = abs(time - sound.time) <= gate + sound.gate
            if self._is_echo(fix, sound.fix, together, quiet_room):
                if together:
                    return sound.id
                found = found or sound.id
        return found

    def _is_echo(self, echo: Fix, sound: Fix, together: bool, quiet_room: bool) -> bool:
        array, direct = self._array, {sensor: (time, snr) for time, snr, _, sensor, _ in sound.arrivals.tolist()}
        pairs = [
            (time - direct[k][0], direct[k][1] - snr) for time, snr, _, k, _ in echo.arrivals.tolist() if k in direct
        ]
        if 2 * len(pairs) < min(len(echo.arrivals), len(direct)):
            return False
        lags, losses = zip(*pairs)
        if min(lags) <= 0 or median(lags) > array.echo_s:
            return False
        loss, fewer = median(losses), len(echo.arrivals) <= FEWER * len(direct)  # `loss` is NaN without strengths
        apart, later = dist(echo.position, sound.position), abs(echo.time - sound.time) * array.speed
        if together and later <= apart:
            return not loss <= 0 or fewer
        if quiet_room and later <= apart + AT_ONCE * array.echo_s * array.speed:
            return not loss < WEAKER_DB or fewer
        if quiet_room and isnan(loss) and echo.score < sound.score - LESS_SURE:
            return True  # a mixture of its echoes
        step = np.subtract(echo.position, sound.position)
        if step @ np.linalg.solve(echo.covariance + sound.covariance + 1e-12 * np.eye(3), step) <= GATE**2:
            return False  # the same source again
        if later <= apart + GATE * hypot(echo.time_sigma, sound.time_sigma) * array.speed:  # scattered on the way
            return loss >= MUCH_WEAKER_DB or (loss >= WEAKER_DB and fewer)
        return loss >= MUCH_WEAKER_DB and fewer
