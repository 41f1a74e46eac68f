"""The sounds by which an array is judged: the latest from each of the last few places.

Sounds from one place repeat their errors, so more of them prove nothing more.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from soundranger.config.array import Array
from soundranger.diagnosis.integrity import Verdict, weigh
from soundranger.diagnosis.parity import Checker, Checks
from soundranger.flow.arrivals import Arrivals, is_at, times_by_sensor
from soundranger.numeric import Floats

PLACES = 24  # a fault that begins in mid-run must so last for a dozen places, as a passing obstacle does not
SAME_PLACE = 0.03  # of a crossing: the standard deviation by which two sounds' TDOAs differ at most
SETTLED = 8  # times `PLACES` sounds with no amendment: from then on only trouble brings a verdict forward
PATIENCE, LONGEST_WAIT = 8, 1024  # a verdict is renewed after one sound in so many of all so far, or after so many


@dataclass
class Witnessed:
    """One sound's arrivals, with the `delays` taken off that held when it came."""

    arrivals: Arrivals
    delays: Floats
    near: Floats | None  # a place that fits them all, if the matcher has found one
    lost: bool = False  # the matcher has not placed it
    number: int = 0
    checks: Checks | None = None

    @cached_property
    def times(self) -> dict[int, float]:
        """Its time at each sensor, as that reported it."""
        return {sensor: time + self.delays.item(sensor) for sensor, time in times_by_sensor(self.arrivals).items()}


class Evidence:
    def __init__(self, array: Array, checker: Checker, delays: Floats) -> None:
        self._array, self._checker = array, checker
        self._new, self._places = deque[Witnessed](maxlen=PLACES), deque[Witnessed](maxlen=PLACES)
        self._recent = deque[Witnessed](maxlen=PLACES)  # from any place
        self.count = 0  # of all sounds so far
        self.amend(delays, [])

    def amend(self, delays: Floats, excluded: list[int]) -> None:
        """Judge all sounds anew, with these delays taken off and without the excluded sensors."""
        self._delays, self._excluded, self._since, self._waited = delays, excluded, self.count, LONGEST_WAIT
        self.verdict: Verdict | None = None
        for sound in (*self._places, *self._recent):
            sound.checks = sound.near = None

    def add(self, sound: Witnessed) -> None:
        """Take a sound. Where the matcher cannot explain most of them whole, the next verdict comes soon."""
        self.count, self._waited = self.count + 1, self._waited + 1
        sound.number = self.count
        self._new.append(sound)
        self._recent.append(sound)

    def forget_before(self, number: int) -> None:
        """Drop the sounds before this one, since the array has changed."""
        for sounds in (self._places, self._new, self._recent):
            while sounds and sounds[0].number < number:
                sounds.popleft()
        self._waited = LONGEST_WAIT

    def renew(self, now: bool = False) -> bool:
        """Weigh the sounds again if that is due, and return whether it was. It costs as much as ten events do."""
        settled = self.count - self._since > SETTLED * PLACES  # all has long been as it is now
        wait = LONGEST_WAIT if settled else min((self.count - self._since) / PATIENCE, LONGEST_WAIT)
        troubled = (
            bool(self._new)
            and self._new[-1].near is None
            and self._waited > (PLACES // 2 if settled else 2)
            and 2 * sum(sound.near is None for sound in self._new) > len(self._new)
        )
        if not self._waited or not (now or self._waited >= wait or troubled):
            return False
        while self._new:
            sound = self._new.popleft()
            kept = [other for other in self._places if not self._same_place(sound.times, other.times)]
            self._places = deque([*kept, sound], PLACES)
        checks, self._waited = self.checks(), 0
        self.verdict = self.weigh(checks) if checks else None
        return True

    def weigh(self, checks: list[Checks]) -> Verdict:
        """Return the verdict on just these sounds."""
        return weigh(checks, self._array.errors.timing_s * self._array.speed, len(self._array.ids))

    def checks(self) -> list[Checks]:
        """Return the parity checks of each place that has any, the latest last."""
        return [checks for sound in self._places if (checks := self.check(sound))]

    @property
    def lost_share(self) -> float:
        """The share of the last sounds that the matcher has not placed."""
        return sum(sound.lost for sound in self._recent) / max(len(self._recent), 1)

    def recent(self) -> list[Checks]:
        """Return the parity checks of the last sounds, from whatever place."""
        return [checks for sound in self._recent if (checks := self.check(sound))]

    def check(self, sound: Witnessed) -> Checks | None:
        """Return one sound's parity checks, or None if it has no arrival to spare."""
        if sound.checks is None and len(arrivals := self._amended(sound)) >= self._array.min_to_verify:
            sound.checks = self._checker.check(arrivals, sound.near, each=True)
        return sound.checks

    def latest(self, count: int) -> Iterator[Arrivals]:
        """Yield the amended arrivals of the last so many places that can be checked."""
        return map(self._amended, [sound for sound in self._places if self.check(sound)][-count:])

    def _amended(self, sound: Witnessed) -> Arrivals:
        if sound.delays is self._delays:
            return sound.arrivals
        arrivals = sound.arrivals[~is_at(sound.arrivals, self._excluded)]
        arrivals["time"] += (sound.delays - self._delays)[arrivals["sensor"]]
        return arrivals

    def _same_place(self, times: dict[int, float], others: dict[int, float]) -> bool:
        lags = [time - times[sensor] for sensor, time in others.items() if sensor in times]
        if len(lags) < self._array.min_to_solve:
            return False
        mean = sum(lags) / len(lags)
        return sum((lag - mean) ** 2 for lag in lags) / len(lags) < (SAME_PLACE * self._array.travel_s) ** 2
