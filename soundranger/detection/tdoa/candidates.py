"""A patch's correlation with each near sensor, and the chance that each of its peaks is the direct sound.

The correlation is summed over the patch's cells for each whole number of hops, and an inverse transform gives the
lags between. So it costs as much as the patch is large, however wide the band of the recording.
"""

from dataclasses import dataclass, replace
from functools import cache
from math import pi, sqrt

import numpy as np
import scipy.fft

from soundranger.config.array import Array
from soundranger.detection.tdoa.humps import find_humps
from soundranger.detection.tdoa.patches import ALIKE_M, Patch, nearest
from soundranger.detection.tdoa.spectrogram import Spectra, Spectrogram
from soundranger.flow.arrivals import Arrivals, TdoaCandidates, make_arrivals
from soundranger.jit import entry, kernel
from soundranger.matching.layout import GATE
from soundranger.numeric import Floats, Integers, Samples

PARTNERS, MOST_PARTNERS = 12, 15  # the nearest; farther ones seldom hear the same waveform
PEAKS = 6  # at one sensor
COHERENT = 0.15  # of a cycle: with a smaller timing error the carrier's peaks are told apart; else its envelope's
TAIL = 12.0  # a peak of power z over the noise is (1 + z / TAIL) ** TAIL times as likely: e ** z, tamed for real noise
NOISE_ODDS = 15.0  # the sum of that over one unit of lag times bandwidth of noise
SHARE = 4.0  # real peaks share the chance of being the direct sound as this power of theirs: an echo may be the higher
LEAST_DOUBT, LEAST_CHANCE = 0.05, 0.03  # that none of a sensor's peaks is right; that a listed one is


@entry
def _cross_spectra(
    patch: Samples,
    first: tuple[int, int],
    tf_bins: Samples,
    frames: Integers,
    rows: Integers,
    sums: Samples,
    noise: Floats,
) -> None:
    """For each row of (sensor, hops): the sum over the patch's frames, and its variance if the phases were random.

    `first` is the patch's frame and bin. Complex numbers are pairs of floats.
    """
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
            other, total = tf_bins[rows[r, 0], frame % frames.shape[1], 2 * (first[1] + low) :], sums[r, :, low:]
            for f in range(high - low):
                real = own[2 * f] * other[2 * f] + own[2 * f + 1] * other[2 * f + 1]
                imaginary = own[2 * f] * other[2 * f + 1] - own[2 * f + 1] * other[2 * f]
                total[0, f] += real
                total[1, f] += imaginary
                total[2, f] += real * real + imaginary * imaginary
    for r in range(len(rows)):
        for f in range(sums.shape[2]):
            noise[r] += sums[r, 2, f]


@kernel
def _insert(peaks: Floats, power: float, lag: float, nearest: float) -> None:
    """Into rows of (power, lag), highest first. Neighbouring hops may both show a peak at their border."""
    k = PEAKS - 1
    for other in range(PEAKS):
        if peaks[other, 0] and abs(peaks[other, 1] - lag) < nearest:
            k = other
    if power > peaks[k, 0]:
        while k and peaks[k - 1, 0] < power:
            peaks[k, 0], peaks[k, 1], k = peaks[k - 1, 0], peaks[k - 1, 1], k - 1
        peaks[k, 0], peaks[k, 1] = power, lag


@entry
def _find_peaks(
    waves: Spectra,
    gains: Samples,
    rows: Integers,
    noise: Floats,
    bounds: Floats,
    carrier: bool,
    sizes: Samples,
    peaks: Floats,
) -> None:
    """`waves` are circular in lag over two hops. `rows` end with the partner, whose lags lie within its `bounds`.

    Lags are in hops. The noise is the larger of what random phases give and of what the lags around show, so a tone,
    which correlates at every lag, has no peak.
    """
    count, quarter = waves.shape[1], waves.shape[1] // 4
    for r in range(len(rows)):
        sizes[r, -1] = 0.0
        for i in range(2 * quarter + 3):
            value = waves[r, i - quarter - 1]
            envelope = sqrt(value.real * value.real + value.imag * value.imag)
            sizes[r, i] = gains[i] * (value.real if carrier else envelope)
            sizes[r, -1] += envelope
    for r in range(1, len(rows) - 1):
        partner, size = rows[r, 2], sizes[r]
        if rows[r - 1, 2] != partner or rows[r + 1, 2] != partner or not noise[r]:
            continue
        around = 4 / pi * ((sizes[r - 1, -1] + size[-1] + sizes[r + 1, -1]) / (3 * (2 * quarter + 3))) ** 2
        usual = max(1.5 * noise[r], around)  # the window ties neighbouring bins, by 1.5 on average
        for i in range(1, 2 * quarter + 2):
            if size[i] > 0.0 and size[i] ** 2 > 2.0 * usual and size[i - 1] < size[i] >= size[i + 1]:
                shift = 0.5 * (size[i - 1] - size[i + 1]) / (size[i - 1] - 2 * size[i] + size[i + 1])
                within = (i - quarter - 1 + shift) * 2 / count
                if abs(rows[r, 1] + within) <= bounds[partner]:
                    top = size[i] - 0.25 * (size[i - 1] - size[i + 1]) * shift
                    _insert(peaks[partner], top * top / usual, rows[r, 1] + within, 2 / count)


@cache
def _gains(quarter: int) -> Samples:
    """From a sample before minus half a hop to one after plus half: what undoes the frames' fading overlap."""
    hops = np.arange(-quarter - 1, quarter + 2) / (2 * quarter)
    return ((0.65 + 0.65 * np.cos(pi * hops)) ** -0.5).astype(np.float32)


@dataclass(frozen=True)
class _Plan:
    """The lags to try from one reference."""

    partners: Integers
    bounds: Floats  # hops
    rows: Integers  # of sensor, hops, partner; one more hop at each end shows the noise


class Correlator:
    def __init__(self, array: Array, spectrogram: Spectrogram) -> None:
        self._array, self._spectrogram = array, spectrogram
        self._blur_s = array.errors.timing_s
        near = nearest(array, PARTNERS, ALIKE_M, MOST_PARTNERS)
        self._plans = [self._plan(sensor, partners) for sensor, partners in enumerate(near)]
        self.reach = max(int(plan.rows[:, 1].max()) for plan in self._plans)  # frames beyond a patch

    def _plan(self, sensor: int, partners: Integers) -> _Plan:
        array = self._array
        apart = np.linalg.norm(array.places[partners] - array.places[sensor], axis=1)
        kept = apart <= max(array.max_range, apart[0])
        slowest = array.speed * (1 - GATE * array.errors.speed_share) - float(np.hypot(*array.wind))
        bounds = (apart[kept] / slowest + GATE * array.errors.timing_s) / self._spectrogram.hop_s
        rows = [
            (partner, hops, k)
            for k, (partner, most) in enumerate(zip(partners[kept], np.ceil(bounds + 0.5).astype(int)))
            for hops in range(-most, most + 1)
        ]
        return _Plan(partners[kept], bounds, np.array(rows))

    def candidates(self, patch: Patch, scattered: bool = False) -> TdoaCandidates:
        """The patch's start at its reference, and where that may fall at each partner.

        Where leaves have `scattered` the direct sound, there is no peak but a hump of many, which gives a rough time.
        """
        spectrogram, plan = self._spectrogram, self._plans[patch.reference]
        weights = (patch.tf_bins.real**2 + patch.tf_bins.imag**2).sum(axis=0)
        hertz = (spectrogram.first_bin + patch.bin + np.arange(len(weights))) / spectrogram.frame_s
        pitch = float(weights @ hertz / weights.sum())
        width = sqrt(weights @ (hertz - pitch) ** 2 / weights.sum() + spectrogram.frame_s**-2)
        carrier = pitch * self._array.errors.timing_s < COHERENT
        powers, lags = self._humps(patch, plan) if scattered else self._peaks(patch, plan, carrier)
        width = 1 / (4 * self._blur_s) if scattered else width
        spans, sharpness = 2 * plan.bounds * spectrogram.hop_s, np.hypot(width, pitch * (carrier and not scattered))
        odds = np.where(powers > 0, (1 + powers / TAIL) ** TAIL, 0)
        noise = NOISE_ODDS * (1 + spans * width)[:, None]
        shares, real = odds / (odds + noise) * powers**SHARE, odds.sum(axis=1, keepdims=True)
        probabilities = (1 - LEAST_DOUBT) * real / (real + noise) * shares / (shares.sum(axis=1, keepdims=True) + 1e-30)
        row, peak = np.nonzero(probabilities > LEAST_CHANCE)
        sensors, times = plan.partners[row], patch.start + lags[row, peak] * spectrogram.hop_s
        found = make_arrivals(
            sensors, times, 10 * np.log10(powers[row, peak]), 1 / (pi * sharpness * np.sqrt(powers[row, peak]))
        )
        arrivals: Arrivals = np.concatenate([make_arrivals([patch.reference], patch.start), found])
        arrivals["time"] += self._array.delays[arrivals["sensor"]]
        listening = spectrogram.recording(patch.frame, patch.frame + len(patch.tf_bins))[plan.partners] > 0.5
        return TdoaCandidates(
            arrivals, np.append(1.0, probabilities[row, peak]), plan.partners[listening], spans[listening]
        )

    def _peaks(self, patch: Patch, plan: _Plan, carrier: bool) -> tuple[Floats, Floats]:
        waves, noise = self._waves(patch, plan, carrier)
        peaks = np.zeros((len(plan.partners), PEAKS, 2))
        sizes = np.empty((len(waves), waves.shape[1] // 2 + 4), np.float32)
        _find_peaks(waves, _gains(waves.shape[1] // 4), plan.rows, noise, plan.bounds, carrier, sizes, peaks)
        return peaks[..., 0], peaks[..., 1]

    def _humps(self, patch: Patch, plan: _Plan) -> tuple[Floats, Floats]:
        """Pieces add up in power, since the air moves a path by a wavelength within a second."""
        length, power, variance = self._array.detection.sustained.slice_hops // 2, np.zeros(1), np.full(1, 1e-30)
        for first in range(0, len(patch.tf_bins), length):
            piece = replace(patch, frame=patch.frame + first, tf_bins=patch.tf_bins[first : first + length])
            waves, noise = self._waves(piece, plan, False)
            quarter = waves.shape[1] // 4
            power, variance = power + np.abs(np.roll(waves, quarter, axis=1)[:, : 2 * quarter]) ** 2, variance + noise
        profiles = power * _gains(quarter)[1:-2] ** 2 / variance[:, None]
        peaks, blur = np.zeros((len(plan.partners), PEAKS, 2)), self._blur_s / self._spectrogram.hop_s * 2 * quarter
        for partner, bound in enumerate(plan.bounds):
            own = plan.rows[:, 2] == partner
            lags = plan.rows[own, 1].min() - 0.5 + np.arange(own.sum() * 2 * quarter) / (2 * quarter)
            for k, (height, at) in enumerate(find_humps(profiles[own].ravel(), np.abs(lags) <= bound, blur)[:PEAKS]):
                peaks[partner, k] = height, lags[at]
        return peaks[..., 0], peaks[..., 1]

    def _waves(self, patch: Patch, plan: _Plan, carrier: bool) -> tuple[Spectra, Floats]:
        """The correlation for each row of the plan, and its variance by chance."""
        spectrogram, rows, bins = self._spectrogram, plan.rows, patch.tf_bins.shape[1]
        sums, noise = np.zeros((len(rows), 3, bins), np.float32), np.zeros(len(rows))
        tf_bins = spectrogram.tf_bins.view(np.float32)
        _cross_spectra(
            patch.tf_bins.view(np.float32), (patch.frame, patch.bin), tf_bins, spectrogram.frames, rows, sums, noise
        )
        low = (spectrogram.first_bin + patch.bin) * carrier
        waves = np.zeros(
            (len(rows), 4 * scipy.fft.next_fast_len(low + bins if carrier else bins // 2 + 3)), np.complex64
        )
        waves.real[:, low : low + bins], waves.imag[:, low : low + bins] = sums[:, 0], sums[:, 1]
        return scipy.fft.ifft(waves, norm="forward", overwrite_x=True), noise
