"""Tell an echo from a new sound.

An echo reaches every sensor after its sound did. Off a flat wall it also shares the sound's emission time, which
no coincidence imitates. Off anything else, only its weakness tells: a second shot is as strong as the first.
"""

from collections import deque
from math import dist, hypot, isnan
from statistics import median
from typing import NamedTuple

from soundranger.config.array import Array
from soundranger.flow.sounds import Fix
from soundranger.messages.fields import fix_regions
from soundranger.thresholds import AS_LIKELY, AS_LOUD_DB, GATE, MOST
from soundranger.tracking.gate import same_source

WEAKER_DB = AS_LOUD_DB / 2
AT_ONCE = 0.1  # of the echo time: how far off a real wall's image may seem to have sounded
REMEMBERED, RARE = 8, 2.0  # sounds are many where the last few came less than this many echo times apart


class _Sound(NamedTuple):
    id: int
    time: float
    gate: float  # s
    first: float  # its first arrival, roughly
    fix: Fix


class EchoFinder:
    """Holds the recent events, against which each new impulsive sound is tested."""

    def __init__(self, array: Array) -> None:
        self._array = array
        self._recent: deque[_Sound] = deque()
        self._times: deque[float] = deque(maxlen=REMEMBERED)
        self._memory_s = array.echo_s + 2 * array.crossing_s

    def remember(self, event_id: int, fix: Fix) -> None:
        """Keep an event, so that later sounds may prove to be its echoes."""
        self._recent.append(_Sound(event_id, fix.time, GATE * fix.time_sigma, fix.arrivals.item(0)[0], fix))
        self._times.append(fix.time)

    def source_of(self, fix: Fix) -> int | None:
        """Return the id of the event that this is an echo of, or None. Fixes come in the order of their mean
        arrivals.
        """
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
        """Return whether `echo` follows `sound` as an echo would. They are `together` if they share their emission
        time.
        """
        array, direct = self._array, {sensor: (time, snr) for time, snr, _, _, sensor, _ in sound.arrivals.tolist()}
        pairs = [
            (time - direct[k][0], direct[k][1] - snr) for time, snr, _, _, k, _ in echo.arrivals.tolist() if k in direct
        ]
        if 2 * len(pairs) < min(len(echo.arrivals), len(direct)):
            return False
        lags, losses = zip(*pairs)
        if min(lags) <= 0 or median(lags) > array.echo_s:
            return False
        loss, fewer = median(losses), len(echo.arrivals) <= MOST * len(direct)  # `loss` is NaN without strengths
        apart, later = dist(echo.position, sound.position), abs(echo.time - sound.time) * array.speed
        if together and later <= apart:
            return not loss <= 0 or fewer
        if quiet_room and later <= apart + AT_ONCE * array.echo_s * array.speed:
            return not loss < WEAKER_DB or fewer
        if quiet_room and isnan(loss) and echo.score < sound.score - AS_LIKELY:
            return True  # a mixture of its echoes; a second sound would score about as the first did
        if same_source(fix_regions(echo, array)[:1], fix_regions(sound, array)[:1]):
            return False
        if later <= apart + GATE * hypot(echo.time_sigma, sound.time_sigma) * array.speed:  # scattered on the way
            return loss >= AS_LOUD_DB or (loss >= WEAKER_DB and fewer)
        return loss >= AS_LOUD_DB and fewer
