"""The front end for any sound: onsets and correlation side by side, on one timeline."""

from collections import deque
from collections.abc import Iterable, Iterator
from math import inf

from soundranger.config.array import Array
from soundranger.detection.front_end import Detections, FrontEnd
from soundranger.detection.impulses import listening_s
from soundranger.detection.levels import Level
from soundranger.detection.onset_front_end import OnsetFrontEnd
from soundranger.detection.tdoa.front_ends import TdoaFrontEnd
from soundranger.dsp.buffer import AudioBuffer
from soundranger.flow.arrivals import Onsets, Sorter, split_at
from soundranger.flow.chunks import Chunk
from soundranger.flow.tdoa import TdoaSlice


class AnyFrontEnd(FrontEnd):
    """Each correlated segment comes a fixed time after the onsets of its moment, when it is known which were impulses.

    So an impulse waits for no correlation, and the order of the two does not depend on how the audio is cut.
    """

    def __init__(self, array: Array, audio: AudioBuffer) -> None:
        super().__init__(array, audio)
        self._onsets, self._correlation = OnsetFrontEnd(array, audio), TdoaFrontEnd(array, audio, keeps_audio=False)
        self._sorter, self._slices, self._listening_s = Sorter(), deque[TdoaSlice](), listening_s(array)
        # Talk in a room gives many onsets that swell. They would only keep the matcher busy.
        self._vaguest_s = array.detection.sharp_s if array.enclosed and not array.compact else inf
        self.lag_s = max(self._correlation.lag_s, 4 * array.crossing_s + 2 * array.detection.patch_frame_s)

    def warm_up(self) -> Iterator[Detections]:
        yield from self._onsets.warm_up()
        yield from self._correlation.warm_up()

    def push(self, chunk: Chunk) -> Iterator[Detections]:
        heard = chunk.watermark - self._listening_s * bool(chunk.blocks or self.audio)
        return self._in_order(self._onsets.push(chunk), self._correlation.push(chunk), heard)

    def flush(self) -> Iterator[Detections]:
        return self._in_order(self._onsets.flush(), self._correlation.flush(), inf)

    def take_levels(self) -> list[Level | None]:
        return self._onsets.take_levels()

    def damaged(self) -> list[int]:
        return self._onsets.damaged()

    def _in_order(self, onsets: Iterable[Onsets], slices: Iterable[TdoaSlice], heard: float) -> Iterator[Detections]:
        """Merge the two. Onsets after the time `heard` wait, since what follows them has not come."""
        (step,) = onsets
        until = min(step.watermark, heard)
        arrivals = self._sorter.push(step.arrivals[~(step.arrivals["toa_sigma_s"] > self._vaguest_s)], until)
        self._slices += (one for one in slices if one.candidates)
        while self._slices and (due := self._slices[0].watermark + self.lag_s) < until:
            early, arrivals = split_at(arrivals, due)
            yield Onsets(early, due)
            yield self._slices.popleft()
        if until == inf:  # the diagnosis concludes last
            yield Onsets(arrivals, arrivals["time"].max(initial=-inf))
            arrivals = arrivals[:0]
        yield Onsets(arrivals, until)
        yield TdoaSlice([], until - self.lag_s)
