"""The sound around each onset, kept so that onsets can be aligned once it is known which belong together."""

from bisect import bisect_left, insort
from collections import defaultdict, deque
from operator import itemgetter

from soundranger.config.array import Array
from soundranger.detection.refine import LOOSE_LENGTH
from soundranger.dsp.buffer import AudioBuffer, Excerpt
from soundranger.flow.arrivals import Arrivals

MOST_BYTES = 200 << 20  # later onsets keep their rough times


class Snippets:
    def __init__(self, array: Array, audio: AudioBuffer) -> None:
        self._audio, self._reach_s = audio, LOOSE_LENGTH * array.detection.attack_s + array.detection.frame_s
        self._waiting, self._bytes = deque[tuple[float, int]](), 0
        self._kept: defaultdict[int, list[tuple[float, Excerpt]]] = defaultdict(list)

    def cut(self, onsets: Arrivals, heard_until: float) -> None:
        """Note new onsets, and copy the audio around those for which it has all come."""
        self._waiting += onsets[["time", "sensor"]].tolist() if self._audio and self._bytes < MOST_BYTES else []
        while self._waiting and self._waiting[0][0] + self._reach_s < heard_until:
            time, sensor = self._waiting.popleft()
            if excerpt := self._audio.excerpt(sensor, time, self._reach_s, self._reach_s):
                insort(self._kept[sensor], (time, excerpt), key=itemgetter(0))
                self._bytes += excerpt.samples.nbytes

    def excerpt(self, sensor: int, time: float, before_s: float, after_s: float) -> Excerpt | None:
        """Return the audio around an onset as `AudioBuffer.excerpt` would, or None if it was not kept."""
        own = self._kept[sensor]
        if (at := bisect_left(own, time - 1e-6, key=itemgetter(0))) == len(own) or own[at][0] > time + 1e-6:
            return None
        whole = own[at][1]
        first = max(round((time - before_s - whole.start) * whole.rate), 0)
        samples = whole.samples[first : first + round((before_s + after_s) * whole.rate)]
        return Excerpt(samples, whole.start + first / whole.rate, whole.rate)
