"""A sound card's sample count, tied to the system clock.

Samples reach the program late by a delay that varies but has a floor. So the earliest deliveries mark the true
relation, and their trend is the card's drift. The estimate follows them gently, so that times never jump.
"""

from collections import deque
from statistics import median

BUCKET_S, BUCKETS = 1.0, 30
TREND_FROM = 10  # buckets
LARGEST_DRIFT = 1e-3
SLEW = 1e-4  # how fast an error is worked off
STEP_S = 0.05  # an error that is not worked off: samples were lost, or the system clock was set
LATE_BUCKETS = 3  # a delay that lasts this long is no mere hold-up


class SampleClock:
    """`origin` is the system time of the first sample, as it must be taken for the latest samples to be right."""

    def __init__(self) -> None:
        self.origin = float("inf")
        self.drift = 0.0  # seconds that the origin moves in each second of sound
        self._earliest: deque[tuple[float, float]] = deque(maxlen=BUCKETS)  # (seconds of sound, implied origin)
        self._target = (0.0, float("inf"))
        self._seconds = self._opened = 0.0

    def settle(self, seconds: float, now: float) -> None:
        """Learn from a delivery before any time has been given out."""
        self._note(seconds, now)
        self.origin = min(self.origin, now - seconds)
        self._seconds, self._target = seconds, (seconds, self.origin)

    def follow(self, seconds: float, now: float) -> bool:
        """`seconds` of sound had come by the time `now`. False if the clock has jumped and must be set anew."""
        if self._note(seconds, now):
            self._aim(seconds)
        passed, self._seconds = seconds - self._seconds, seconds
        self.origin += self.drift * passed
        error = self._target[1] + self.drift * (seconds - self._target[0]) - self.origin
        self.origin += max(-SLEW * passed, min(error, SLEW * passed))
        if now - seconds < self.origin - STEP_S:
            return False
        recent = list(self._earliest)[-LATE_BUCKETS:]
        return len(recent) < LATE_BUCKETS or min(origin for _, origin in recent) < self.origin + STEP_S

    def _note(self, seconds: float, now: float) -> bool:
        """True where a new bucket begins. Buckets go by the system clock, so a burst after a hold-up fills only one."""
        if not self._earliest or abs(now - self._opened) >= BUCKET_S:
            self._opened = now
            self._earliest.append((seconds, now - seconds))
            return True
        if now - seconds < self._earliest[-1][1]:
            self._earliest[-1] = seconds, now - seconds
        return False

    def _aim(self, seconds: float) -> None:
        done = list(self._earliest)[:-1]
        if len(done) >= TREND_FROM:
            slopes = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in zip(done, done[len(done) // 2 :])]
            self.drift = max(-LARGEST_DRIFT, min(median(slopes), LARGEST_DRIFT))
        self._target = seconds, min(origin + self.drift * (seconds - at) for at, origin in done[-TREND_FROM:])
