"""The front ends for sustained sounds: TDOA candidates of all that stands above the background, or of marked sounds."""

from collections.abc import Iterator, Sequence
from itertools import islice
from math import ceil, floor, inf

import numpy as np

from soundranger import limits
from soundranger.config.array import Array
from soundranger.detection.front_end import Detections, FrontEnd
from soundranger.detection.levels import Level
from soundranger.detection.tdoa.candidates import Correlator
from soundranger.detection.tdoa.patches import REFERENCES, PatchCutter
from soundranger.detection.tdoa.spectrogram import Spectrogram
from soundranger.detection.tdoa.weighting import YOUNG
from soundranger.dsp.buffer import AudioBuffer
from soundranger.errors import InputError
from soundranger.flow.chunks import Block, Chunk, Window
from soundranger.flow.tdoa import MarkedSound, TdoaCandidates, TdoaSlice


class TdoaFrontEnd(FrontEnd):
    """Cuts time into slices on an absolute grid, so that nothing depends on how the audio is cut into blocks."""

    def __init__(self, array: Array, audio: AudioBuffer) -> None:
        if len(array.ids) > limits.CORRELATED_SENSORS:
            raise InputError(f"{array.name}: sounds are correlated among {limits.CORRELATED_SENSORS} sensors at most")
        super().__init__(array, audio)
        self._spectrogram = Spectrogram(array)
        self._cutter, self._correlator = PatchCutter(array, self._spectrogram), Correlator(array, self._spectrogram)
        self._length = array.detection.sustained.slice_hops
        self._reach = max(self._cutter.reach, self._correlator.reach)  # frames beyond a slice that it needs
        self._waiting: set[int] = set()  # slices that have frames
        self._done = -inf  # the frame before which all have been cut

    def warm_up(self) -> Iterator[Detections]:
        """Measure a burst of noise that all sensors hear at once."""
        other, rate = TdoaFrontEnd(self.array, AudioBuffer()), 4 * self.array.detection.band_hz[1]
        burst = np.random.default_rng(0).normal(size=(3, round(YOUNG * self._spectrogram.frame_s * rate)))
        samples = np.tile((burst * [[1e-6], [1e-6], [1 / 4]]).astype(np.float32).reshape(-1, 1), len(self.array.ids))
        other._store([Block(tuple(range(len(self.array.ids))), samples, rate, 0.0, 0)])
        return other.flush()

    def push(self, chunk: Chunk) -> Iterator[Detections]:
        self._store(chunk.blocks)
        complete = self._spectrogram.complete_before(chunk.watermark) - self._reach
        if abs(complete) < inf:
            yield from self._cut(floor(complete / self._length) * self._length)

    def flush(self) -> Iterator[Detections]:
        yield from self._cut(inf)
        self._forget()

    def take_levels(self) -> list[Level | None]:
        return self._spectrogram.meters.take_levels()

    def damaged(self) -> list[int]:
        return self._spectrogram.meters.damaged()

    def _store(self, blocks: Sequence[Block]) -> None:
        for block in blocks:
            self.audio.add(block, block.samples.T)
        keep_from = min(self._waiting, default=inf) * self._length - self._reach
        for frames in self._spectrogram.push(blocks, keep_from):
            self._waiting.update(range(int(frames[0]) // self._length, int(frames[-1]) // self._length + 1))

    def _forget(self) -> None:
        self._waiting, self._done = set(), -inf
        self._spectrogram.end()

    def _cut(self, until: float) -> Iterator[TdoaSlice]:
        """Yield each slice that begins before the frame `until`, and then an empty one that ends there."""
        for number in sorted(one for one in self._waiting if one * self._length < until):
            self._waiting.remove(number)
            patches = self._cutter.in_slice(number * self._length, end := (number + 1) * self._length)
            yield TdoaSlice([self._correlator.candidates(patch) for patch in patches], end * self._spectrogram.hop_s)
        self._done = max(self._done, until)
        yield TdoaSlice([], self._done * self._spectrogram.hop_s)


class WindowFrontEnd(TdoaFrontEnd):
    """Measures only the windows that come with the chunks, each as one patch."""

    def push(self, chunk: Chunk) -> Iterator[Detections]:
        self._store(chunk.blocks)
        if window := chunk.window:
            refusal = self._refusal(window)
            yield MarkedSound(window, iter(()) if refusal else self._attempts(window), refusal)

    def flush(self) -> Iterator[Detections]:
        self._forget()
        return iter(())

    def _frames(self, start: float, end: float) -> tuple[int, int]:
        return floor(start / self._spectrogram.hop_s), ceil(end / self._spectrogram.hop_s) + 1

    def _refusal(self, window: Window) -> str:
        if window.end - window.start > limits.WINDOW_S:
            return f"it is longer than {limits.WINDOW_S:g} s"
        frames, needed = self._frames(window.start, window.end), self.array.min_to_solve
        recording = int((self._spectrogram.recording(*frames) > 0.5).sum()) if self._waiting else 0
        return f"{recording} sensors were recording, and {needed} are needed" * (recording < needed)

    def _attempts(self, window: Window) -> Iterator[TdoaCandidates]:
        """Measure it as marked; then as widely as it may reach at another sensor than it was marked at; then roughly.

        Each way is tried from several references, since something else may be louder at the first.
        """
        for wider, scattered in ((0.0, False), (self.array.crossing_s / 3, False), (0.0, True)):
            patches = self._cutter.in_box(*self._frames(window.start - wider, window.end + wider), window.band_hz)
            for patch in islice(patches, REFERENCES):
                yield self._correlator.candidates(patch, scattered)
