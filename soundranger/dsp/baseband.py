"""One band of several sensors' audio as complex signals at a low rate, on one grid whatever their own rates."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, pi

import numpy as np
import scipy.fft

from soundranger.dsp.buffer import AudioBuffer
from soundranger.numeric import Floats, Spectra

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


def band_spectra(audio: AudioBuffer, sensors: Sequence[int], middles: Floats, frames: int, band: Band) -> Spectra:
    """Return each sensor's spectrum of so many frames' length around its time in `middles`, as (sensors, bins).

    The bins lie `frames` times as close as the band's. A sensor that was not recording gives zeros.
    """
    seconds, bins = frames * band.frame_s, np.arange(band.first_bin * frames, band.end_bin * frames)
    spectra = np.zeros((len(sensors), len(bins)), np.complex64)
    for spectrum, sensor, middle in zip(spectra, sensors, middles.tolist()):
        if excerpt := audio.excerpt(sensor, middle, seconds / 2, seconds / 2, raw=True):
            heard = scipy.fft.rfft(excerpt.sound, norm="forward")[bins[0] : bins[-1] + 1]
            phases = bins[: len(heard)] * (2 * pi * (middle - seconds / 2 - excerpt.start) / seconds)
            spectrum[: len(heard)] = heard * np.exp(1j * phases.astype(np.float32))
    return spectra


def baseband(spectra: Spectra, band: Band) -> Baseband:
    """Return the signals that have these spectra from `band_spectra`."""
    width = band.end_bin - band.first_bin
    per_frame = 2 * scipy.fft.next_fast_len(ceil(OVERSAMPLING * width / 2))
    samples = scipy.fft.ifft(spectra, per_frame * (spectra.shape[1] // width), norm="forward")
    return Baseband(samples, per_frame / band.frame_s, band.first_bin / band.frame_s)
