"""The last seconds of audio, for the stages that look at a sound's waveforms after it was detected."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from soundranger.dsp.bandpass import LOUDEST
from soundranger.dsp.resampling import advance, resample
from soundranger.flow.chunks import Block
from soundranger.numeric import Samples

ON_THE_GRID = 0.01  # of a sample: a smaller delay is the rounding of a Unix time, and is not applied


@dataclass(frozen=True)
class Excerpt:
    """A piece of one sensor's audio, or of several with the channels first."""

    samples: Samples  # zero where nothing was recorded
    start: float  # the time of the first sample
    rate: float

    @property
    def sound(self) -> Samples:
        """Its samples, with silence for those that are damaged."""
        return np.where(np.abs(self.samples) < LOUDEST, self.samples, np.float32(0))

    @property
    def pitch_hz(self) -> float:
        """The mean frequency of its power; 0 for silence."""
        spectrum = np.fft.rfft(self.samples)
        power = spectrum.real**2 + spectrum.imag**2
        return float(power @ np.arange(len(power)) / (power.sum() + 1e-30)) * self.rate / len(self.samples)


class _Entry(NamedTuple):
    block: Block
    filtered: Samples
    stretch: int  # the same for all blocks of one unbroken recording


class AudioBuffer:
    """Keeps each sensor's blocks, raw and band-passed, until it is told to forget them. It is false without any."""

    def __init__(self) -> None:
        self._blocks: dict[tuple[int, ...], deque[_Entry]] = {}
        self._groups: dict[int, list[tuple[tuple[int, ...], int]]] = {}  # each sensor's blocks, and its column there

    def __bool__(self) -> bool:
        return bool(self._blocks)

    def add(self, block: Block, filtered: Samples) -> None:
        """Keep a block, with its band-passed samples of shape (sensors, frames)."""
        if block.sensors not in self._blocks:
            self._blocks[block.sensors] = deque()
            for column, sensor in enumerate(block.sensors):
                self._groups.setdefault(sensor, []).append((block.sensors, column))
        blocks = self._blocks[block.sensors]
        blocks.append(_Entry(block, filtered, blocks[-1].stretch + (block.offset == 0) if blocks else 0))

    def forget(self, before: float) -> None:
        """Drop the blocks that end before this time."""
        for blocks in self._blocks.values():
            while blocks and blocks[0].block.end < before:
                blocks.popleft()

    def excerpt(self, sensor: int, time: float, before_s: float, after_s: float, raw: bool = False) -> Excerpt | None:
        """Return a sensor's own samples around `time`, band-passed unless `raw`; None if it was not recording then."""
        for group, column in self._groups.get(sensor, ()):
            blocks = self._blocks[group]
            found = next((entry for entry in reversed(blocks) if entry.block.start <= time), None)
            if found is None or time > found.block.end + 1 / found.block.rate:
                continue
            home = found.block
            first = round((time - before_s - home.origin) * home.rate)
            samples = np.zeros(round((before_s + after_s) * home.rate), np.float32)
            for block, filtered, stretch in reversed(blocks):
                low, high = max(first, block.offset), min(first + len(samples), block.offset + len(block.samples))
                if stretch == found.stretch and low < high:
                    source = block.samples[:, column] if raw else filtered[column]
                    samples[low - first : high - first] = source[low - block.offset : high - block.offset]
                    if low == first:
                        break
            return Excerpt(samples, home.origin + first / home.rate, home.rate)
        return None


def on_one_grid(excerpts: Sequence[Excerpt | None], starts: Sequence[float], rate: float, length: int) -> Samples:
    """Return (excerpts, `length`) samples at one rate, where each row begins exactly at its time in `starts`.

    Excerpts are resampled and delayed by fractions of a sample as needed. Missing ones and damaged samples are zero.
    """
    rows = np.zeros((len(excerpts), length), np.float32)
    for row, excerpt, start in zip(rows, excerpts, starts):
        if excerpt is not None and len(excerpt.samples):
            wave = resample(excerpt.sound, excerpt.rate, rate)
            later = (start - excerpt.start) * rate
            moved = advance(wave, later) if abs(later) > ON_THE_GRID else wave
            row[: len(moved)] = moved[:length]
    return rows
