"""One register's way from audio to TDOA candidates: its spectrogram, its patches and their correlation."""

from collections.abc import Iterator, Sequence
from itertools import islice
from math import ceil, floor, inf

from soundranger.config.array import Array
from soundranger.config.presets import Register
from soundranger.detection.tdoa.candidates import Correlator
from soundranger.detection.tdoa.patches import REFERENCES, Patch, PatchCutter
from soundranger.detection.tdoa.spectrogram import Spectrogram
from soundranger.dsp.buffer import AudioBuffer
from soundranger.flow.chunks import Block, Window
from soundranger.flow.tdoa import TdoaCandidates


class RegisterListener:
    """Cuts time into slices on an absolute grid, so that nothing depends on how the audio is cut into blocks."""

    def __init__(self, array: Array, register: Register, audio: AudioBuffer) -> None:
        self.register, self.spectrogram = register, Spectrogram(array, register)
        self._cutter = PatchCutter(array, self.spectrogram)
        self.correlator = Correlator(array, self.spectrogram, audio)
        self._length, self._hop_s = register.sustained.slice_hops, self.spectrogram.hop_s
        self._reach = max(self._cutter.reach, self.correlator.reach)  # frames beyond a slice that it needs
        self._spares = array.automatic and array.enclosed
        self._waiting: set[int] = set()  # slices that have frames
        self.done = -inf  # s: no segment that is still to come starts earlier
        self.lag_s = (self._length + self._reach + 3) * self._hop_s  # how far that is behind the audio at most

    def store(self, blocks: Sequence[Block]) -> None:
        """Take in the blocks that are sampled fast enough."""
        keep_from = min(self._waiting, default=inf) * self._length - self._reach
        for frames in self.spectrogram.push([one for one in blocks if one.rate >= self.register.least_rate], keep_from):
            self._waiting.update(range(int(frames[0]) // self._length, int(frames[-1]) // self._length + 1))

    def cut(self, watermark: float) -> Iterator[tuple[list[TdoaCandidates], float]]:
        """Yield the candidates and the end of each slice that is whole, given the audio before `watermark`."""
        whole = inf if watermark == inf else self.spectrogram.complete_before(watermark) - self._reach
        until = floor(whole / self._length) * self._length if abs(whole) < inf else whole
        for number in sorted(one for one in self._waiting if one * self._length < until):
            self._waiting.remove(number)
            patches = self._cutter.in_slice(number * self._length, end := (number + 1) * self._length)
            yield list(self._correlated(patches)), end * self._hop_s
        self.done = max(self.done, until * self._hop_s)

    def _correlated(self, patches: Iterator[Patch]) -> Iterator[TdoaCandidates]:
        """Yield the candidates of one slice.

        A room's further references are spared where the first leaves no doubt of a sound that goes on.
        """
        settled_by = None
        for patch in patches:
            if settled_by not in (None, patch.segment.reference):
                return
            for candidates in self.correlator.all_in(patch):
                yield candidates
                lasts = 2 * patch.segment.extent.duration > self._length * self._hop_s
                if self._spares and lasts and len(candidates.clear) > len(candidates.listening):
                    settled_by = patch.segment.reference

    def forget(self) -> None:
        """End a stretch of the stream."""
        self._waiting, self.done = set(), -inf
        self.spectrogram.end()

    def recording(self, window: Window) -> int:
        """Return how many sensors recorded most of a window."""
        if not self._waiting:
            return 0
        return int((self.spectrogram.recording(*self._frames(window.start, window.end)) > 0.5).sum())

    def in_window(self, window: Window, wider_s: float) -> list[Patch]:
        """Return all that sounds in a window as one patch, at each of the few sensors where it is loudest."""
        frames = self._frames(window.start - wider_s, window.end + wider_s)
        return list(islice(self._cutter.in_box(*frames, window.band_hz), REFERENCES)) if self._waiting else []

    def _frames(self, start: float, end: float) -> tuple[int, int]:
        return floor(start / self._hop_s), ceil(end / self._hop_s) + 1
