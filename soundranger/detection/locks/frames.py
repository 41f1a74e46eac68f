"""What a lock hears in one step: its sensors' STFTs along its delays, with PHAT weighting and a class for each bin."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, floor, pi

import numpy as np

from soundranger.config.array import Array
from soundranger.config.presets import PATCH_FRAME_S
from soundranger.dsp.bandpass import HIGHEST
from soundranger.dsp.baseband import Band
from soundranger.dsp.buffer import AudioBuffer
from soundranger.dsp.cross_stft import HANN_BANDWIDTH
from soundranger.dsp.steering import steered
from soundranger.dsp.stft import stft
from soundranger.numeric import Floats, Integers, Samples, Spectra

STEP_HOPS, LONGEST_STEP_S = 12, 0.48  # half frames from one measurement to the next
MOST_BINS = 160  # 8 kHz in frames of 20 ms: beyond that, sources are faint and directional
GROUP = 8  # neighbouring bins that share a weight
CLASSES = BACKGROUND, RISING, LASTING = range(3)  # of a time-frequency bin
ABOVE, RISE = 3.0, 1.5  # times the background's power, from which a bin stands out; and times that just before
RECOVERY = 1.1  # in each step, of a background that has been louder throughout


@dataclass(frozen=True, eq=False)
class Grid:
    """The frames and bins in which an array's sources are followed."""

    band: Band
    frames: int  # in a step

    @classmethod
    def of(cls, array: Array, rate: float) -> "Grid | None":
        """Return the grid of the array's register that holds most at a sample rate, or None if that is too little."""
        grids = []
        for register in array.detection.registers:
            (low, high), frame_s = register.band_hz, register.frame_s
            first = max(ceil(low * frame_s), 2)
            bins = min(floor(min(high, HIGHEST * rate) * frame_s), first + MOST_BINS) - first
            if bins >= GROUP and rate >= register.least_rate:
                frames = max(min(STEP_HOPS, 2 * floor(LONGEST_STEP_S / frame_s + 1e-9)), 2)
                grids.append(cls(Band(first, first + bins - bins % GROUP, frame_s), frames))
        return min(grids, key=lambda one: abs(np.log(one.band.frame_s / PATCH_FRAME_S)), default=None)

    @property
    def step_s(self) -> float:
        return self.frames * self.band.frame_s / 2

    @property
    def groups(self) -> int:
        return (self.band.end_bin - self.band.first_bin) // GROUP

    @cached_property
    def size(self) -> int:
        """The samples in a frame, once the audio has been steered."""
        return 32 * ceil(self.band.end_bin / HIGHEST / 32 - 1e-9)

    @cached_property
    def omegas(self) -> Samples:
        """Each bin's angular frequency."""
        return (2 * pi / self.band.frame_s * np.arange(self.band.first_bin, self.band.end_bin)).astype(np.float32)

    @cached_property
    def sample_times(self) -> Floats:
        """Of one step, from its middle."""
        count = (self.frames + 1) * self.size // 2
        return (np.arange(count) - count / 2) * self.band.frame_s / self.size

    @cached_property
    def frame_times(self) -> Floats:
        """Of one step, from its middle."""
        return (np.arange(self.frames) - (self.frames - 1) / 2) * self.band.frame_s / 2

    def highest_power(self, sensors: int) -> float:
        """Return the SRP of a source that so many sensors hear alike at all frequencies, in standard deviations."""
        return (sensors * (sensors - 1) * len(self.omegas) / HANN_BANDWIDTH) ** 0.5

    def phasors(self, seconds: Floats) -> Spectra:
        """Return the factors of shape (..., bins) that advance a spectrum by each of these times."""
        phases, turns = (
            seconds.astype(np.float32)[..., None] * self.omegas,
            np.empty((*seconds.shape, len(self.omegas)), "c8"),
        )
        turns.real, turns.imag = np.cos(phases), np.sin(phases)
        return turns


@dataclass(frozen=True)
class Frames:
    phases: Spectra  # (sensors, frames, bins), of magnitude 1; or 0 where a sensor heard nothing
    classes: Samples  # (classes, frames, bins): 1 where a bin is of that class


class Listener:
    """Listens along one source's delays, step after step, and knows the background there."""

    def __init__(self, grid: Grid, audio: AudioBuffer, sensors: Integers) -> None:
        self._grid, self._audio, self._sensors = grid, audio, sensors.tolist()
        self._background: Samples | None = None

    def frames(self, time: float, delays: Floats) -> Frames:
        """Return the step around `time`. `delays` are (sensors, samples), or (sensors, 1) where they do not change."""
        grid, band = self._grid, self._grid.band
        waves = steered(self._audio, self._sensors, time, grid.sample_times + delays, grid.size / band.frame_s)
        spectra = stft(waves, np.arange(grid.frames) * (grid.size // 2), grid.size)[..., band.first_bin : band.end_bin]
        powers = spectra.real**2 + spectra.imag**2 + np.float32(1e-30)
        power = np.exp(np.log(powers[waves.any(axis=1) | ~waves.any()]).mean(axis=0))
        power[:, 1:-1] = (power[:, :-2] + power[:, 1:-1] + power[:, 2:]) / 3
        middle = np.sort(power, axis=0)[len(power) // 2]
        known = self._background if self._background is not None and self._background.max() > 1e-25 else middle
        self._background = np.where(
            middle < known, np.sqrt(middle) * np.sqrt(known), np.minimum(middle, RECOVERY * known)
        )
        loud, rising = power > ABOVE * self._background, power > RISE * np.vstack([power[:1], power[:-1]])
        classes = np.array([~loud, loud & rising, loud & ~rising], np.float32)
        return Frames(spectra * (1 / np.sqrt(powers)), classes)
