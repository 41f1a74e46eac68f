"""The sound of one track: each sensor's audio along the delays of the track's points, for a beamformer."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from soundranger.config.array import Array
from soundranger.dsp.buffer import AudioBuffer
from soundranger.dsp.steering import steered
from soundranger.flow.sounds import Fix
from soundranger.numeric import Floats, Indexes, Samples

NEAREST = 12  # sensors in a beam
BEFORE_S = 0.1  # of sound before the first point, and after the last one's sound
PIECE_S = 0.5


class Way:
    """Its time is that at which the sound passes the sensors' middle. Between two fixes, delays change evenly."""

    def __init__(self, array: Array, first: Fix, rate: int) -> None:
        self._array, self._rate, self._fixes = array, rate, deque([first])
        self.channels, self.start, self._samples = min(NEAREST, len(array.ids)), self._passing(first) - BEFORE_S, 0
        self.end = self.start  # of the sound that its fixes have told of
        self.add(first)

    @property
    def done(self) -> float:
        """Up to when it has been listened along."""
        return self.start + self._samples / self._rate

    @property
    def known(self) -> float:
        """Up to when its delays are known."""
        return self._passing(self._fixes[-1])

    def add(self, fix: Fix) -> None:
        self.end = max(self.end, self._passing(fix) + BEFORE_S + (fix.extent.duration if fix.extent else 0.0))
        if self._passing(fix) > self.known:
            self._fixes.append(fix)

    def sensors(self, fix: Fix) -> Indexes:
        """Return the sensors that are nearest to a fix, in the array's order."""
        return np.sort(np.argsort(np.linalg.norm(self._array.places - fix.position, axis=1))[: self.channels])

    def pieces(self, audio: AudioBuffer, until: float) -> Iterator[tuple[Samples, Floats]]:
        """Yield the steered (channels, samples) up to a time, and the source's gain in each, which is 1 at the
        nearest.
        """
        while (count := int(min(until - self.done, PIECE_S) * self._rate)) > 0:
            while len(self._fixes) > 1 and self._passing(self._fixes[1]) <= self.done + 1 / self._rate:
                self._fixes.popleft()
            before, after = self._fixes[0], self._fixes[min(len(self._fixes) - 1, 1)]
            sensors, (first, last) = self.sensors(after), (self._passing(one) - self.done for one in (before, after))
            seconds = np.arange(min(count, int(last * self._rate)) if after is not before else count) / self._rate
            shares = ((seconds - first) / max(last - first, 1e-9)).clip(0, 1)
            early, late = (self._delays(one)[sensors, None] for one in (before, after))
            metres = np.linalg.norm(self._array.places[sensors] - after.position, axis=1) + 1e-3
            waves = steered(audio, sensors.tolist(), self.done, seconds + early + (late - early) * shares, self._rate)
            self._samples += len(seconds)
            yield waves, metres.min() / metres

    def _passing(self, fix: Fix) -> float:
        middle = self._array.places.mean(axis=0)
        return fix.time + float(np.linalg.norm(middle - fix.position)) / self._array.speed

    def _delays(self, fix: Fix) -> Floats:
        """Return when each sensor reports a fix's sound, from its passing: as measured, or else as its place
        implies.
        """
        array = self._array
        times = fix.time + np.linalg.norm(array.places - fix.position, axis=1) / array.speed + array.delays
        times[fix.arrivals["sensor"]] = fix.arrivals["time"]
        return times - self._passing(fix)
