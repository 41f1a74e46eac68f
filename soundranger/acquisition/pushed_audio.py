"""Blocks of samples that a Python program pushes, checked and turned into chunks."""

from collections.abc import Iterator
from math import isfinite
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from soundranger import limits
from soundranger.acquisition.clock import SLEW, STEP_S
from soundranger.config.array import Array
from soundranger.errors import InputError
from soundranger.flow.chunks import Block, Chunk

PIECE_SAMPLES = 1 << 17  # of all channels: a longer block is worked on in pieces, which bounds the memory
FEW_CHANNELS = 64  # a block with more columns than this, and than rows, has its axes swapped unless the array is as big
EXACT_S, TRUSTED_AFTER = 0.002, 3  # stamps that have agreed with the count so often need only differ by this for a gap


def checked_rate(rate: object) -> float:
    """Return a sample rate in Hz, or raise `InputError` with the cause."""
    if isinstance(rate, bool) or not isinstance(rate, Real):
        raise InputError(f"rate must be the sample rate in Hz, as in rate=48_000, and not {rate!r:.80}")
    if not limits.LOWEST_RATE <= float(rate) <= limits.HERTZ:
        hint = "; it counts in Hz, not in kHz" * (0 < float(rate) < limits.LOWEST_RATE)
        raise InputError(f"rate must lie from {limits.LOWEST_RATE:g} to {limits.HERTZ:.0f}, and is {rate}{hint}")
    return float(rate)


class PushedAudio:
    """Counts the samples, and ties the count to the stamps that come with some of the blocks."""

    def __init__(self, array: Array, rate: float) -> None:
        self._array, self._rate, self._sensors = array, rate, tuple(range(len(array.ids)))
        self._width, self._columns = 0, list[int]()
        self.origin, self._offset, self._gap, self.started = 0.0, 0, False, False
        self._jitter_s, self._stamps, self._stamped_at = 0.0, 0, 0

    def checked(self, block: ArrayLike) -> np.ndarray:
        """Return the block as an array of shape (frames, channels), or raise `InputError` with the cause."""
        try:
            samples = np.asarray(block)
        except (ValueError, TypeError):
            raise InputError("samples must be an array of shape (frames, channels), with rows of one length") from None
        if samples.dtype.kind not in "fiu":
            what = type(block).__name__ if samples.ndim == 0 else samples.dtype.name
            raise InputError(f"samples must be floats or integers, and are {what}")
        if samples.ndim != 2:
            raise InputError(f"samples must have the shape (frames, channels), and have {samples.shape}")
        frames, width = samples.shape
        if self._width and width != self._width:
            raise InputError(f"this block has the shape {samples.shape}, and earlier ones had {self._width} channels")
        if not self._width:
            if width > max(frames, FEW_CHANNELS, 2 * max(self._array.channels)):
                raise InputError(f"samples have the shape {samples.shape}; give (frames, channels), as by samples.T")
            self._columns, self._width = self._array.columns(width, "the block of samples"), width
        return samples

    def chunks(self, samples: np.ndarray, time: float | None) -> Iterator[Chunk]:
        """Yield copies of a checked block. `time` stamps its first frame; else it follows the block before."""
        if time is not None:
            self._follow(time)
        step = max(PIECE_SAMPLES // len(self._sensors), 1)
        for first in range(0, len(samples), step):
            piece = _full_scale(samples[first : first + step].take(self._columns, axis=1))
            block, gap = Block(self._sensors, piece, self._rate, self.origin, self._offset), self._gap
            self._offset, self._gap, self.started = self._offset + len(piece), False, True
            yield Chunk(block.end, [block], gap=gap)

    def _follow(self, time: float) -> None:
        """Follow a stamp gently, as for a sound card, unless it is so far off that samples were lost."""
        error = time - self.origin - self._offset / self._rate
        tolerance = min(max(4 * self._jitter_s, EXACT_S), STEP_S) if self._stamps >= TRUSTED_AFTER else STEP_S
        if self._offset and abs(error) < STEP_S:
            self._jitter_s, self._stamps = max(self._jitter_s, abs(error)), self._stamps + 1
        if not self._offset or abs(error) > tolerance:
            self.origin, self._offset, self._gap = time, 0, self.started
        elif abs(error) * self._rate > 1:
            most = min(SLEW * (self._offset - self._stamped_at) / self._rate, SLEW)
            self.origin += min(max(error, -most), most)
        self._stamped_at = self._offset


def _full_scale(samples: np.ndarray) -> np.ndarray:
    """Return float32 with full scale 1. Integers fill their type, but those of 64 bits are taken for 16-bit values."""
    with np.errstate(over="ignore"):
        floats = samples.astype(np.float32, order="C", copy=False)
    if samples.dtype.kind != "f":
        half = 2.0 ** (np.iinfo(samples.dtype if samples.itemsize <= 4 else np.int16).bits - 1)
        floats = (floats - half * (samples.dtype.kind == "u")) / np.float32(half)
    return floats


def checked_time(time: object, name: str) -> float:
    """Return a time in seconds, or raise `InputError` with the cause."""
    if isinstance(time, bool) or not isinstance(time, Real) or not isfinite(time):
        raise InputError(f"{name} must be a number of seconds or a datetime, and not {time!r:.80}")
    if abs(float(time)) > limits.TIME_S:
        raise InputError(f"{name} is {time}, which is beyond {limits.TIME_S:g} s; is it in milliseconds?")
    return float(time)
