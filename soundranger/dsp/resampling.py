"""Band-limited resampling, and delays by a fraction of a sample."""

import numpy as np
import soxr

from soundranger.numeric import Floats, Samples


def resample(wave: Samples, rate: float, new_rate: float) -> Samples:
    """Return a waveform at another sample rate, with its first sample at the same time. Any ratio will do."""
    return wave if rate == new_rate else soxr.resample(np.ascontiguousarray(wave), rate, new_rate)


def advance(waves: Floats | Samples, samples: float | Floats) -> Floats:
    """Return waveforms of shape (..., length) that begin so many samples later, which need not be a whole number.

    The shift is a phase ramp on the zero-padded spectrum. `samples` is one number, or one for each waveform.
    """
    length = waves.shape[-1]
    ramp = np.exp(2j * np.pi * np.fft.rfftfreq(2 * length) * np.asarray(samples)[..., None])
    return np.fft.irfft(np.fft.rfft(waves, 2 * length) * ramp)[..., :length]
