"""Tell an echo from a new sound.

An echo reaches every sensor after its sound did. Off a flat wall it also shares the sound's emission time, which
no coincidence imitates. Off anything else, only its weakness tells: a second shot is as strong as the first.
"""

from collections import deque
from dataclasses import dataclass
from math import dist, hypot, isnan

import numpy as np

from soundranger.config.array import Array
from soundranger.localization.locator import Fix

GATE = 4.0  # standard errors
WEAKER_DB = 3.0
MUCH_WEAKER_DB = 6.0
FEWER = 0.75  # of the sensors that heard the sound


@dataclass(slots=True)
class _Sound:
    id: int
    fix: Fix


class EchoFinder:
    def __init__(self, array: Array) -> None:
        self._array = array
        self._recent: deque[_Sound] = deque()
        self._memory_s = array.echo_s + array.crossing_s

    def remember(self, event_id: int, fix: Fix) -> None:
        self._recent.append(_Sound(event_id, fix))

    def source_of(self, fix: Fix) -> int | None:
        """The id of the event that this is an echo of. Fixes come in the order of their first arrivals."""
        recent, first = self._recent, fix.arrivals[0]
        while recent and recent[0].fix.arrivals["time"][0] < first["time"] - self._memory_s:
            recent.popleft()
        by_time_alone = isnan(first["snr"])
        found = None
        for sound in reversed(recent):
            together = abs(fix.time - sound.fix.time) <= GATE * (fix.time_sigma + sound.fix.time_sigma)
            if (together or not by_time_alone) and self._is_echo(fix, sound.fix, together):
                if together:
                    return sound.id
                found = found or sound.id
        return found

    def _is_echo(self, echo: Fix, sound: Fix, together: bool) -> bool:
        array = self._array
        _, here, there = np.intersect1d(echo.arrivals["sensor"], sound.arrivals["sensor"], True, True)
        if 2 * len(here) < min(len(echo.arrivals), len(sound.arrivals)):
            return False
        lags = echo.arrivals["time"][here] - sound.arrivals["time"][there]
        if lags.min() <= 0 or np.median(lags) > array.echo_s:
            return False
        loss = float(np.median(sound.arrivals["snr"][there] - echo.arrivals["snr"][here]))
        fewer = len(echo.arrivals) <= FEWER * len(sound.arrivals)
        apart, later = dist(echo.position, sound.position), (echo.time - sound.time) * array.speed
        doubt = GATE * hypot(echo.time_sigma, sound.time_sigma) * array.speed
        if together and abs(later) <= apart:
            return not loss <= 0 or fewer
        spread = echo.covariance + sound.covariance
        step = np.subtract(echo.position, sound.position)
        if step @ np.linalg.solve(spread + 1e-12 * np.eye(3), step) <= GATE**2:
            return False  # the same source again
        if abs(later) <= apart + doubt:  # it left that place no later than the sound reached it
            return loss >= MUCH_WEAKER_DB or (loss >= WEAKER_DB and fewer)
        return loss >= MUCH_WEAKER_DB and fewer
