"""One band of several sensors' audio as complex signals at a low rate, on one grid whatever their own rates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import ceil, pi

import numpy as np
import scipy.fft

from soundranger.dsp.buffer import AudioBuffer
from soundranger.numeric import Floats, Samples, Spectra

TAPERED = 0.2  # an excerpt fades in and out where a Hann window is lower than this
OVERSAMPLING = 1.3  # of the band, so that an envelope's peak can be interpolated


@dataclass(frozen=True)
class Band:
    """From `first_bin` to before `end_bin` of an STFT with frames of `frame_s` seconds."""

    first_bin: int
    end_bin: int
    frame_s: float


@dataclass(frozen=True)
class Baseband:
    """Analytic signals of shape (signals, length), shifted down by `low_hz`."""

    samples: Spectra
    rate: float
    low_hz: float


@lru_cache(64)
def taper(length: int) -> Samples:
    """Return a window that is flat but for its ends."""
    return np.minimum(np.hanning(length + 2)[1:-1] / TAPERED, 1).astype(np.float32)


def band_spectra(
    audio: AudioBuffer, sensors: Sequence[int], middles: Floats, frames: int, band: Band, tapered: bool = False
) -> Spectra:
    """Return each sensor's spectrum of so many frames' length around its time in `middles`, as (sensors, bins).

    The bins lie `frames` times as close as the band's. A sensor that was not recording gives zeros. Unless the
    excerpts are `tapered`, their ends are alike at all sensors, which shows where the band is quiet.
    """
    seconds, bins = frames * band.frame_s, np.arange(band.first_bin * frames, band.end_bin * frames)
    spectra = np.zeros((len(sensors), len(bins)), np.complex64)
    for spectrum, sensor, middle in zip(spectra, sensors, middles.tolist()):
        if excerpt := audio.excerpt(sensor, middle, seconds / 2, seconds / 2, raw=True):
            sound = excerpt.sound * taper(len(excerpt.samples)) if tapered else excerpt.sound
            heard = scipy.fft.rfft(sound, norm="forward")[bins[0] : bins[-1] + 1]
            phases = bins[: len(heard)] * (2 * pi * (middle - seconds / 2 - excerpt.start) / seconds)
            spectrum[: len(heard)] = heard * np.exp(1j * phases.astype(np.float32))
    return spectra


def baseband(spectra: Spectra, band: Band) -> Baseband:
    """Return the signals that have these spectra from `band_spectra`."""
    width = band.end_bin - band.first_bin
    per_frame = 2 * scipy.fft.next_fast_len(ceil(OVERSAMPLING * width / 2))
    samples = scipy.fft.ifft(spectra, per_frame * (spectra.shape[1] // width), norm="forward")
    return Baseband(samples, per_frame / band.frame_s, band.first_bin / band.frame_s)


def flattened(values: Spectra, length: int) -> Spectra:
    """Return rows of values over their root mean square among so many neighbours."""
    sums = np.cumsum(
        np.pad(values.real**2 + values.imag**2, ((0, 0), (length // 2 + 1, (length - 1) // 2)), "edge"), 1, float
    )
    power = ((sums[:, length:] - sums[:, :-length]) / length).astype(np.float32)
    return values / np.sqrt(power + 1e-6 * power.mean(axis=1, keepdims=True) + np.float32(1e-30))
