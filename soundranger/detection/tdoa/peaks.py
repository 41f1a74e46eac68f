"""The highest peaks of a patch's GCC with each partner sensor, compiled, and how likely each is the direct sound."""

from math import pi, sqrt

import numpy as np

from soundranger.dsp.cross_stft import HANN_BANDWIDTH
from soundranger.dsp.peaks import parabolic_peak
from soundranger.jit import entry, kernel
from soundranger.numeric import Floats, Integers, Samples, Spectra

PEAKS = 6  # at one sensor
TAIL = 12.0  # a peak of power z over the noise is (1 + z / TAIL) ** TAIL times as likely: e ** z, tamed for real noise
NOISE_ODDS = 15.0  # the sum of that over one unit of lag times bandwidth of noise
SHARE = 4.0  # real peaks share the probability of the direct sound as this power of theirs: an echo may be the higher
LEAST_PROBABILITY = 0.03  # of a peak that is passed on
LEAST_DOUBT = 0.05  # that none of a sensor's peaks is right


def direct_sound_probabilities(powers: Floats, resolvable: Floats) -> Floats:
    """Return the probability that each peak of (sensors, peaks) is the direct sound at its sensor.

    `powers` are over the noise, and 0 where there is no peak. `resolvable` is each sensor's span of lags times the
    bandwidth, which is about how many independent values its GCC has.
    """
    odds, noise = np.where(powers > 0, (1 + powers / TAIL) ** TAIL, 0), NOISE_ODDS * (1 + resolvable)[:, None]
    shares, real = odds / (odds + noise) * powers**SHARE, odds.sum(axis=1, keepdims=True)
    return (1 - LEAST_DOUBT) * real / (real + noise) * shares / (shares.sum(axis=1, keepdims=True) + 1e-30)


@kernel
def _insert(peaks: Floats, power: float, lag: float, nearest: float) -> None:
    """Insert into rows of (power, lag), highest first. Neighbouring hops may both show a peak at their border."""
    k = PEAKS - 1
    for other in range(PEAKS):
        if peaks[other, 0] and abs(peaks[other, 1] - lag) < nearest:
            k = other
    if power > peaks[k, 0]:
        while k and peaks[k - 1, 0] < power:
            peaks[k, 0], peaks[k, 1], k = peaks[k - 1, 0], peaks[k - 1, 1], k - 1
        peaks[k, 0], peaks[k, 1] = power, lag


@entry
def find_peaks(
    curves: Spectra,
    gains: Samples,
    rows: Integers,
    variances: Floats,
    bounds: Floats,
    carrier: bool,
    sizes: Samples,
    peaks: Floats,
) -> None:
    """Fill `peaks` of shape (partners, `PEAKS`, 2) with power over the noise, and lag in hops.

    `curves` are analytic GCCs that are circular over two hops, one for each row of (sensor, hops, partner). Peaks
    are those of the `carrier` or else of the envelope, within each partner's `bounds`. The noise is the larger of
    the `variances` of random phases and of what the lags around show, so a tone, which correlates at every lag, has
    no peak. `sizes` is room to work in.
    """
    count, quarter = curves.shape[1], curves.shape[1] // 4
    for r in range(len(rows)):
        sizes[r, -1] = 0.0
        for i in range(2 * quarter + 3):
            value = curves[r, i - quarter - 1]
            envelope = sqrt(value.real * value.real + value.imag * value.imag)
            sizes[r, i] = gains[i] * (value.real if carrier else envelope)
            sizes[r, -1] += envelope
    for r in range(1, len(rows) - 1):
        partner, size = rows[r, 2], sizes[r]
        if rows[r - 1, 2] != partner or rows[r + 1, 2] != partner or not variances[r]:
            continue
        around = 4 / pi * ((sizes[r - 1, -1] + size[-1] + sizes[r + 1, -1]) / (3 * (2 * quarter + 3))) ** 2
        noise = max(HANN_BANDWIDTH * variances[r], around)
        for i in range(1, 2 * quarter + 2):
            if size[i] > 0.0 and size[i] ** 2 > 2.0 * noise and size[i - 1] < size[i] >= size[i + 1]:
                offset, top = parabolic_peak(size[i - 1], size[i], size[i + 1])
                lag = rows[r, 1] + (i - quarter - 1 + offset) * 2 / count
                if abs(lag) <= bounds[partner]:
                    _insert(peaks[partner], top * top / noise, lag, 2 / count)
