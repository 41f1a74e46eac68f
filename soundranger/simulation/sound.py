"""Claps as microphones hear them."""

from collections.abc import Iterable

import numpy as np

from soundranger.numeric import Floats, Samples

RATE = 48_000
NOISE = 2e-4  # of full scale


def clap(rng: np.random.Generator, decay_s: float = 0.001, rate: float = RATE) -> Floats:
    """A burst of noise that dies away, with a peak of 1."""
    steps = np.arange(round(8 * decay_s * rate))
    burst = rng.normal(size=len(steps)) * np.exp(-steps / (decay_s * rate))
    burst[0] = 1.5  # a sharp attack, whatever the draw
    return burst / np.abs(burst).max()


def noise(rng: np.random.Generator, seconds: float, channels: int, rate: float = RATE, level: float = NOISE) -> Samples:
    return rng.standard_normal((round(seconds * rate), channels), np.float32) * np.float32(level)


def add_sound(samples: Samples, wave: Floats, arrivals: Iterable[tuple[int, float, float]], rate: float = RATE) -> None:
    """Mix in `wave` at each (channel, seconds, amplitude), between samples too."""
    margin = 16
    size = 1 << (len(wave) + 2 * margin).bit_length()
    frequencies = np.fft.rfftfreq(size)
    spectrum = np.fft.rfft(wave, size) * np.cos(np.pi * frequencies) ** 2  # dull near Nyquist, so delays hardly ring
    for channel, seconds, amplitude in arrivals:
        first = int(seconds * rate) - margin
        moved = np.fft.irfft(spectrum * np.exp(-2j * np.pi * frequencies * (seconds * rate - first)), size)
        low, high = max(first, 0), min(first + size, len(samples))
        if low < high:
            samples[low:high, channel] += amplitude * moved[low - first : high - first]
