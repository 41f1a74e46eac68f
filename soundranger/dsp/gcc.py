"""Generalised cross-correlation (GCC; Knapp and Carter, 1976), by which every time delay here is estimated.

A GCC is the inverse transform of a weighted cross-spectrum. `cross_spectrum` gives that of two excerpts, and
`dsp.cross_stft` sums it over the frames of an STFT. Either way `gcc` turns it into a function of the lag. A positive
lag means that the other sensor heard the sound later than the reference.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # its `fft` loads on first use, which a run on a table never makes
from numpy.typing import NDArray

from soundranger.numeric import Floats, Samples

Spectrum = NDArray[np.complexfloating]


@dataclass(frozen=True)
class CrossSpectrum:
    """Of some waveforms against one reference, with the bins of a real transform along the last axis."""

    bins: Spectrum
    reference_power: Floats
    size: int  # of the transform, in samples


def cross_spectrum(reference: Floats | Samples, others: Floats | Samples, size: int) -> CrossSpectrum:
    """Transform a reference waveform and `others` of shape (..., length), all zero-padded to `size` samples."""
    own = scipy.fft.rfft(reference, size)
    return CrossSpectrum(scipy.fft.rfft(others, size) * own.conj(), own.real**2 + own.imag**2, size)


def phat_weights(cross: CrossSpectrum, exponent: float = 1.0) -> Floats:
    """Return the phase transform (PHAT), which makes all frequencies count alike; an exponent under 1 softens it."""
    return (np.abs(cross.bins) + 1e-30) ** -exponent


def roth_weights(cross: CrossSpectrum, regulariser: float) -> Floats:
    """Return Roth's weighting, which makes the GCC the impulse response from the reference to the others.

    Frequencies with less than `regulariser` times the reference's typical power are not restored.
    """
    power = cross.reference_power
    return 1 / (power + regulariser * (power @ power) / (power.sum() + 1e-30) + 1e-30)


def gcc(weighted: Spectrum, size: int, first_bin: int = 0, analytic: bool = False) -> NDArray[np.inexact]:
    """Return the correlation of weighted cross-spectra at `size` lags. It is circular: negative lags come last.

    The spectra begin at `first_bin`. A `size` beyond that of their transform interpolates between the lags. An
    `analytic` correlation is complex, and its magnitude is the envelope.
    """
    if first_bin:
        padded = np.zeros((*weighted.shape[:-1], first_bin + weighted.shape[-1]), weighted.dtype)
        padded[..., first_bin:], weighted = weighted, padded
    return scipy.fft.ifft(weighted, size, norm="forward") if analytic else scipy.fft.irfft(weighted, size)


def correlate(reference: Floats | Samples, others: Floats | Samples) -> Floats:
    """Return the unweighted GCC at each lag at which the shorter `reference` lies wholly within the `others`."""
    cross = cross_spectrum(reference, others, scipy.fft.next_fast_len(others.shape[-1], True))
    return gcc(cross.bins, cross.size)[..., : others.shape[-1] - len(reference) + 1].astype(float)
