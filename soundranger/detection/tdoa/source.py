"""The second maker of arrivals: blocks of sound in, and out a trial for each patch."""

from collections.abc import Iterator, Sequence
from math import ceil, floor, inf

from soundranger.config.array import Array
from soundranger.detection.tdoa.candidates import Correlator
from soundranger.detection.tdoa.patches import Patch, PatchCutter
from soundranger.detection.tdoa.spectrogram import Spectrogram
from soundranger.flow.arrivals import TdoaCandidates
from soundranger.flow.chunks import Block

Slice = tuple[list[tuple[Patch, TdoaCandidates]], float]  # its patches, and when it ends


class PatchSource:
    """Slices lie on a grid of absolute time, so nothing depends on how the sound is cut into blocks."""

    def __init__(self, array: Array) -> None:
        self.spectrogram = Spectrogram(array)
        self._cutter, self.correlator = PatchCutter(array, self.spectrogram), Correlator(array, self.spectrogram)
        self._length, self._reach = (
            array.detection.sustained.slice_hops,
            max(self._cutter.reach, self.correlator.reach),
        )
        self._waiting: set[int] = set()  # slices that have frames
        self._done = -inf  # the frame before which all have been cut
        self.reach_s = self._reach * self.spectrogram.hop_s

    @property
    def settled(self) -> float:
        """No further patch starts before this time."""
        return self._done * self.spectrogram.hop_s

    def push(self, blocks: Sequence[Block], watermark: float) -> Iterator[Slice]:
        self.store(blocks)
        complete = self.spectrogram.complete_before(watermark) - self._reach
        if abs(complete) < inf:
            yield from self._cut(floor(complete / self._length) * self._length)

    def store(self, blocks: Sequence[Block]) -> None:
        keep_from = min(self._waiting, default=inf) * self._length - self._reach
        for frames in self.spectrogram.push(blocks, keep_from):
            self._waiting.update(range(int(frames[0]) // self._length, int(frames[-1]) // self._length + 1))

    def flush(self) -> Iterator[Slice]:
        yield from self._cut(inf)
        self.forget()

    def forget(self) -> None:
        self._waiting, self._done = set(), -inf
        self.spectrogram.end()

    def recording(self, start: float, end: float) -> int:
        """How many sensors were, for most of this time."""
        first, last = floor(start / self.spectrogram.hop_s), ceil(end / self.spectrogram.hop_s)
        return int((self.spectrogram.recording(first, last + 1) > 0.5).sum()) if self._waiting else 0

    def in_box(self, start: float, end: float, band_hz: tuple[float, float] | None) -> Iterator[Patch]:
        """For a stretch that has only been stored: one sound, from each sensor as its reference."""
        return self._cutter.in_box(
            floor(start / self.spectrogram.hop_s), ceil(end / self.spectrogram.hop_s) + 1, band_hz
        )

    def _cut(self, until: float) -> Iterator[Slice]:
        for number in sorted(one for one in self._waiting if one * self._length < until):
            self._waiting.remove(number)
            patches = self._cutter.in_slice(number * self._length, end := (number + 1) * self._length)
            yield [(patch, self.correlator.candidates(patch)) for patch in patches], end * self.spectrogram.hop_s
        self._done = max(self._done, until)
