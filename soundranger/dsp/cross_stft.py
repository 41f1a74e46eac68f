"""Cross-spectra between two sensors' STFTs, summed over the frames of a sound, for lags longer than a frame.

The sum is taken for each whole number of hops between the two, and `dsp.gcc` gives the lags between. So the cost
grows with the time-frequency bins that the sound fills, however wide the band of the recording is.
"""

from functools import cache
from math import pi

import numpy as np

from soundranger.jit import entry
from soundranger.numeric import Floats, Integers, Samples, Spectra

HANN_BANDWIDTH = 1.5  # bins: the window ties neighbouring bins, which raises the variance of their sum by this
HANN_OVERLAP = 0.65  # the correlation of two Hann windows that lie half a hop apart is this many times that of aligned


def cross_stft(
    patch: Spectra, first: tuple[int, int], ring: Spectra, frames: Integers, rows: Integers
) -> tuple[Spectra, Floats]:
    """Return a cross-spectrum for each row of (sensor, hops), and the variance of its GCC if phases were random.

    `patch` holds the reference's (frames, bins) from the frame and bin `first` on, and is zero where the sound is
    not. `ring` holds all sensors' (sensors, rows, bins), and `frames` says which frame each of its rows holds.
    """
    sums, variances = np.zeros((len(rows), 3, patch.shape[1]), np.float32), np.zeros(len(rows))
    _accumulate(patch.view(np.float32), first, ring.view(np.float32), frames, rows, sums, variances)
    cross = np.empty((len(rows), patch.shape[1]), np.complex64)
    cross.real, cross.imag = sums[:, 0], sums[:, 1]
    return cross, variances


@cache
def overlap_gains(steps: int) -> Samples:
    """Return the gains that undo the fading overlap of two frames, at `steps` lags to half a hop.

    They run from one step before minus half a hop to one step after plus half a hop.
    """
    hops = np.arange(-steps - 1, steps + 2) / (2 * steps)
    return ((HANN_OVERLAP * (1 + np.cos(pi * hops))) ** -0.5).astype(np.float32)


@entry
def _accumulate(
    patch: Samples,
    first: tuple[int, int],
    ring: Samples,
    frames: Integers,
    rows: Integers,
    sums: Samples,
    variances: Floats,
) -> None:
    """Add up the real part, imaginary part and power of each product. Complex numbers are pairs, to vectorise."""
    for t in range(len(patch)):
        low, high = 0, patch.shape[1] // 2
        while low < high and not patch[t, 2 * low]:
            low += 1
        while low < high and not patch[t, 2 * high - 2]:
            high -= 1
        own = patch[t, 2 * low : 2 * high]
        for r in range(len(rows)):
            frame = first[0] + t + rows[r, 1]
            if frames[rows[r, 0], frame % frames.shape[1]] != frame:
                continue
            other, total = ring[rows[r, 0], frame % frames.shape[1], 2 * (first[1] + low) :], sums[r, :, low:]
            for f in range(high - low):
                real = own[2 * f] * other[2 * f] + own[2 * f + 1] * other[2 * f + 1]
                imaginary = own[2 * f] * other[2 * f + 1] - own[2 * f + 1] * other[2 * f]
                total[0, f] += real
                total[1, f] += imaginary
                total[2, f] += real * real + imaginary * imaginary
    for r in range(len(rows)):
        for f in range(sums.shape[2]):
            variances[r] += sums[r, 2, f]
