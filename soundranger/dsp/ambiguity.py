"""The wideband cross-ambiguity function (CAF): a GCC for each Doppler stretch of the reference.

A moving source reaches each sensor with a delay that changes as it sounds. The *stretch* is that rate of change, in
seconds per second, against the reference sensor. Signals are taken at base band, so that the cost grows with the
width of their band and not with its pitch.
"""

from dataclasses import dataclass
from math import ceil, log, pi, sqrt

import numpy as np
import scipy.fft

from soundranger.dsp.baseband import Baseband, taper
from soundranger.dsp.cross_stft import HANN_BANDWIDTH
from soundranger.dsp.gcc import gcc
from soundranger.dsp.peaks import peak_near
from soundranger.jit import entry
from soundranger.numeric import Floats, Integers, Samples, Spectra

FINER = 16  # the reference's spectrum is sampled so much more finely than its length needs, and then looked up
CYCLES = 0.7  # of the mean pitch, by which two neighbouring stretches part over the reference's length
MOST_COHERENT = 0.95  # the squared coherence that two real paths can have
FAINTEST = 0.01  # of the most energy at any lag: where there is less, what leaks from there would pass for coherence
BATCH = 1 << 15  # values that are transformed at once, and stay in the cache


@dataclass(frozen=True)
class Ridge:
    """One peak of a CAF. A sweep gives a long ridge, on which delay and stretch trade against each other."""

    power: float  # over the noise
    lag_s: float  # of the reference's middle, from the middle of the other signal
    sigma_s: float
    stretch: float


@dataclass(frozen=True)
class Ambiguity:
    """The CAF of some signals against one reference, at its highest over the stretches. Shapes are (signals, lags)."""

    powers: Samples  # over the noise
    stretches: Floats  # at which each was reached
    still: Samples  # the powers without a stretch
    coherences: Samples  # the squared correlation coefficients, from which the powers come
    rate: float
    step: float  # between two stretches
    bandwidth_hz: float  # rms, of the reference

    def ridges(self, signal: int, count: int, earliest_s: float, latest_s: float) -> list[Ridge]:
        """Return the highest peaks of one signal between two lags. Each takes in all down to half its height."""
        powers, found = self.powers[signal], list[Ridge]()
        middle = (len(powers) - 1) / 2
        first, last = max(ceil(middle + earliest_s * self.rate), 1), int(middle + latest_s * self.rate)
        left = np.zeros_like(powers)
        left[first : min(last + 1, len(powers) - 1)] = powers[first : min(last + 1, len(powers) - 1)]
        while len(found) < count and (top := float(left[at := int(left.argmax())])) > 1.0:
            low, high = _around(powers, at, top / 2)
            left[low:high] = 0.0
            if powers[low:high].max() > top:  # the flank of a peak that lies out of bounds, or has been taken
                continue
            (near, far), place = _around(powers, at, top - 1), peak_near(np.sqrt(powers[at - 1 : at + 2]), 1) + at - 1
            sigma_s = max(1 / (pi * self.bandwidth_hz * sqrt(top)), (far - near - 1) / 2 / self.rate)
            found.append(Ridge(top, (place - middle) / self.rate, sigma_s, self.stretches.item(signal, at)))
        return found


def _around(values: Samples, at: int, least: float) -> tuple[int, int]:
    """Return the start and the end of the run of values around an index that are at least so high."""
    lower = np.flatnonzero(values < least)
    after = int(np.searchsorted(lower, at))
    return int(lower[after - 1]) + 1 if after else 0, int(lower[after]) if after < len(lower) else len(values)


def cross_ambiguity(reference: Baseband, others: Spectra, largest_stretch: float, cells: float) -> Ambiguity:
    """Return the CAF at each lag at which the reference lies wholly within the `others`, which are on its grid.

    The noise at a lag is what random phases would give to a reference of so many independent time-frequency `cells`.
    It is at least the mean over the lags, so that a tone, which correlates at every lag, has no peak.
    """
    own, rate, size = reference.samples[0], reference.rate, scipy.fft.next_fast_len(others.shape[1])
    own = own * taper(len(own))
    lags, fine = others.shape[1] - len(own) + 1, scipy.fft.next_fast_len(FINER * len(own))
    spectrum = np.append(scipy.fft.fft(np.roll(np.pad(own, (0, fine - len(own))), -(len(own) // 2))).conj(), 0)
    hertz, weights = reference.low_hz + np.arange(fine) * rate / fine, np.abs(spectrum[:-1]) ** 2 + 1e-30
    pitch = np.average(hertz, weights=weights)
    step = CYCLES * rate / (len(own) * pitch)
    stretches = step * np.arange(-round(largest_stretch / step), round(largest_stretch / step) + 1)
    heard, grid = scipy.fft.fft(others, size, norm="forward"), reference.low_hz + np.arange(size) * rate / size
    spectrum = spectrum.astype(np.complex64)
    powers, still = np.zeros((2, len(others), lags), np.float32)
    best, batch = np.zeros(powers.shape, np.int32), max(BATCH // heard.size, 1)
    for first in range(0, len(stretches), batch):
        places = np.rint((np.outer(1 + stretches[first : first + batch], grid) - reference.low_hz) * (fine / rate))
        templates = spectrum[places.clip(-1, fine).astype(np.intp)]
        curves = np.asarray(gcc(templates[:, None] * heard, size, analytic=True))
        _keep_highest(curves.view(np.float32), len(own) // 2, first, powers, best)
        if first <= (middle := len(stretches) // 2) < first + batch:
            still[:] = np.abs(curves[middle - first, :, len(own) // 2 :][:, :lags]) ** 2
    sums = np.cumsum(np.pad(np.abs(others) ** 2, ((0, 0), (1, 0))), axis=1, dtype=float)
    energies = (sums[:, len(own) :] - sums[:, :lags]) * float(np.vdot(own, own).real)
    energies += FAINTEST * energies.max(axis=1, keepdims=True) + 1e-30
    coherent, unmoved = (np.minimum(one / energies, MOST_COHERENT).astype(np.float32) for one in (powers, still))
    usual = np.median(unmoved, axis=1, keepdims=True) / np.float32(log(2))
    count = -1 / np.maximum(usual, np.float32(1 / cells))
    powers, still = (count * np.log1p(-one) for one in (coherent, unmoved))
    bandwidth_hz = sqrt(np.average((hertz - pitch) ** 2, weights=weights))
    return Ambiguity(powers, stretches[best], still, coherent, rate, step, bandwidth_hz)


def independent_cells(tf_bins: Spectra) -> float:
    """Return how many time-frequency bins of equal weight an STFT amounts to."""
    power = tf_bins.real**2 + tf_bins.imag**2
    return max(float(power.sum()) ** 2 / (float((power * power).sum()) + 1e-30) / HANN_BANDWIDTH, 1.0)


def warm_up_ambiguity() -> None:
    """Compile now, not when the first source moves."""
    cross_ambiguity(Baseband(np.ones((1, 4), np.complex64), 1.0, 1.0), np.ones((1, 8), np.complex64), 0.0, 1.0)


@entry
def _keep_highest(curves: Samples, offset: int, first: int, powers: Samples, best: Integers) -> None:
    """Raise `powers` to those of (stretches, signals, lags) from the lag `offset` on, and note whose they are."""
    for stretch in range(len(curves)):
        for signal in range(len(powers)):
            curve, highest, owner = curves[stretch, signal, 2 * offset :], powers[signal], best[signal]
            for lag in range(len(highest)):
                power = curve[2 * lag] * curve[2 * lag] + curve[2 * lag + 1] * curve[2 * lag + 1]
                owner[lag] = first + stretch if power > highest[lag] else owner[lag]
                highest[lag] = max(power, highest[lag])
