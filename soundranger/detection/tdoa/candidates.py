"""From a patch to TDOA candidates: its GCC-PHAT with each near sensor, and each peak as a possible arrival."""

from dataclasses import dataclass, replace
from functools import partial
from math import pi, sqrt

import numpy as np
import scipy.fft

from soundranger.config.array import Array
from soundranger.detection.tdoa.doppler import DopplerSearch
from soundranger.detection.tdoa.humps import find_humps
from soundranger.detection.tdoa.own_parts import OwnParts
from soundranger.detection.tdoa.patches import ALIKE_M, Patch, nearest
from soundranger.detection.tdoa.peaks import LEAST_PROBABILITY, PEAKS, direct_sound_probabilities, find_peaks
from soundranger.detection.tdoa.spectrogram import Spectrogram
from soundranger.dsp.buffer import AudioBuffer
from soundranger.dsp.cross_stft import cross_stft, overlap_gains
from soundranger.dsp.gcc import gcc
from soundranger.flow.arrivals import Arrivals, make_arrivals
from soundranger.flow.tdoa import TdoaCandidates
from soundranger.numeric import Floats, Indexes, Integers, Spectra
from soundranger.thresholds import GATE

PARTNERS, MOST_PARTNERS = 12, 15  # the nearest sensors; farther ones seldom hear the same waveform
COHERENT = 0.15  # of a cycle: with a smaller timing error the carrier's peaks are told apart; else its envelope's
LINE_BINS = 1.6  # the rms width of a loud whistle in one frame, once PHAT has flattened its skirts
FEW_CYCLES = 5.0  # pitch over rms bandwidth: beyond this, the carrier's next peaks are nearly as high as the true one


@dataclass(frozen=True)
class _Plan:
    """The lags to search from one reference sensor."""

    partners: Integers
    bounds: Floats  # the longest lag at each, in hops
    rows: Integers  # of sensor, hops, partner; one more hop at each end shows the noise


def spread_out(array: Array, reference: int, near: Indexes, most: int = MOST_PARTNERS) -> Indexes:
    """Return the near sensors, or of too many those that lie farthest from each other, the nearest first.

    Sensors that stand together share their false peaks and span little, so only one of them is taken.
    """
    if len(near) <= most:
        return near
    places, chosen = array.places[near], list[int]()
    gaps = np.linalg.norm(places - array.places[reference], axis=1)
    while len(chosen) < most and (gaps.max() > array.together_m or len(chosen) < PARTNERS // 2):
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(places - places[chosen[-1]], axis=1))
    return near[sorted(chosen)]


def _misalignment_s(bounds: Floats, bandwidth: float, frame_s: float) -> float:
    """Return by how much the envelope's peak of a narrow glide is typically off, at lags within `bounds` hops.

    Frames are aligned only to whole hops. Within one frame a whistle has no delay of its own, so the rest of the lag is
    underrated by the share that its line's width has of the whole bandwidth, both squared.
    """
    rest_s = min(float(bounds.mean()), 0.5) / sqrt(3) * frame_s / 2
    return rest_s * min((LINE_BINS / frame_s / bandwidth) ** 2, 0.2)


class Correlator:
    """Measures patches against the frames in a spectrogram."""

    def __init__(self, array: Array, spectrogram: Spectrogram, audio: AudioBuffer) -> None:
        self._array, self._spectrogram = array, spectrogram
        self._parts = array.automatic and not array.enclosed  # a room's slices are too short to hold several sounds
        self._doppler = DopplerSearch(array, spectrogram, audio)
        near = nearest(array, PARTNERS, ALIKE_M, len(array.ids))
        self._plans = [self._plan(sensor, spread_out(array, sensor, partners)) for sensor, partners in enumerate(near)]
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

    def all_in(self, patch: Patch) -> list[TdoaCandidates]:
        """Return a patch's candidates, and then those of what its clearest source leaves."""
        still = [first := self.candidates(patch)]
        placed = len(first.clear) >= self._array.min_to_solve
        if placed and isinstance(first.own_part, OwnParts) and (rest := first.own_part.rest(first.clear)):
            still.append(self.candidates(rest))
        moving = self.stretched(patch, first)
        return [replace(moving, if_still=tuple(still))] if moving else still

    def stretched(self, patch: Patch, still: TdoaCandidates) -> TdoaCandidates | None:
        """Return a patch's candidates if its source moves so fast that each sensor hears another pitch."""
        plan = self._plans[patch.segment.reference]
        return self._doppler.candidates(patch, still, plan.partners, plan.bounds, plan.rows)

    def candidates(self, patch: Patch, scattered: bool = False) -> TdoaCandidates:
        """Return the patch's start at its reference, and the times at which that may fall at each partner.

        A peak's standard error is the Cramér-Rao bound for its power and the patch's rms bandwidth. Where leaves have
        `scattered` the direct sound, there is no peak but a hump of many, which gives a rough time.
        """
        spectrogram, segment, timing_s = self._spectrogram, patch.segment, self._array.errors.timing_s
        plan, weights = self._plans[segment.reference], (patch.tf_bins.real**2 + patch.tf_bins.imag**2).sum(axis=0)
        hertz = (spectrogram.first_bin + patch.bin + np.arange(len(weights))) / spectrogram.frame_s
        pitch = float(weights @ hertz / weights.sum())
        bandwidth = sqrt(weights @ (hertz - pitch) ** 2 / weights.sum() + spectrogram.frame_s**-2)
        carrier = pitch * timing_s < COHERENT and not scattered
        curves = None if scattered else self._gcc(patch.tf_bins, (patch.frame, patch.bin), plan, carrier)
        bandwidth, spans = 1 / (4 * timing_s) if scattered else bandwidth, 2 * plan.bounds * spectrogram.hop_s
        listening = spectrogram.recording(patch.frame, patch.frame + len(patch.tf_bins))[plan.partners] > 0.5
        at_edge = patch.bin == 0 or patch.bin + len(weights) == spectrogram.tf_bins.shape[2]
        narrow = bandwidth < 2 / spectrogram.frame_s or (at_edge and bandwidth < GATE / spectrogram.frame_s)

        def measured(of_carrier: bool) -> TdoaCandidates:
            powers, lags = self._peaks(*curves, plan, of_carrier) if curves else self._humps(patch, plan)
            probabilities = direct_sound_probabilities(powers, spans * bandwidth)
            kept = np.nonzero(probabilities > LEAST_PROBABILITY)
            sigmas = 1 / (pi * np.hypot(bandwidth, pitch * of_carrier) * np.sqrt(powers[kept]))
            bias_s = 0.0 if scattered else _misalignment_s(plan.bounds, bandwidth, spectrogram.frame_s)
            times = segment.start + lags[kept] * spectrogram.hop_s
            found = make_arrivals(plan.partners[kept[0]], times, 10 * np.log10(powers[kept]), sigmas)
            arrivals: Arrivals = np.concatenate([make_arrivals([segment.reference], segment.start), found])
            arrivals["time"] += self._array.delays[arrivals["sensor"]]
            parts = OwnParts(patch, spectrogram, found) if self._parts and of_carrier == carrier and curves else None
            each, partners = np.append(1.0, probabilities[kept]), plan.partners[listening]
            return TdoaCandidates(
                segment, arrivals, each, partners, spans[listening], narrow, parts, None, bias_s, of_carrier
            )

        ambiguous = carrier and pitch > FEW_CYCLES * bandwidth
        return replace(measured(True), on_envelope=partial(measured, False)) if ambiguous else measured(carrier)

    def _peaks(self, curves: Spectra, variances: Floats, plan: _Plan, carrier: bool) -> tuple[Floats, Floats]:
        """Return the power over the noise, and the lag in hops, of each partner's highest peaks."""
        peaks = np.zeros((len(plan.partners), PEAKS, 2))
        sizes = np.empty((len(curves), curves.shape[1] // 2 + 4), np.float32)
        gains = overlap_gains(curves.shape[1] // 4)
        find_peaks(curves, gains, plan.rows, variances, plan.bounds, carrier, sizes, peaks)
        return peaks[..., 0], peaks[..., 1]

    def _humps(self, patch: Patch, plan: _Plan) -> tuple[Floats, Floats]:
        """Return the same of humps. Pieces add up in power, since the air moves a path by a wavelength in a second."""
        length, power, variance = self._spectrogram.register.sustained.slice_hops // 2, np.zeros(1), np.full(1, 1e-30)
        for first in range(0, len(patch.tf_bins), length):
            curves, noise = self._gcc(patch.tf_bins[first:][:length], (patch.frame + first, patch.bin), plan, False)
            quarter = curves.shape[1] // 4
            power, variance = power + np.abs(np.roll(curves, quarter, axis=1)[:, : 2 * quarter]) ** 2, variance + noise
        profiles = power * overlap_gains(quarter)[1:-2] ** 2 / variance[:, None]
        peaks = np.zeros((len(plan.partners), PEAKS, 2))
        blur = self._array.errors.timing_s / self._spectrogram.hop_s * 2 * quarter
        for partner, bound in enumerate(plan.bounds):
            own = plan.rows[:, 2] == partner
            lags = plan.rows[own, 1].min() - 0.5 + np.arange(own.sum() * 2 * quarter) / (2 * quarter)
            for k, (height, at) in enumerate(find_humps(profiles[own].ravel(), np.abs(lags) <= bound, blur)[:PEAKS]):
                peaks[partner, k] = height, lags[at]
        return peaks[..., 0], peaks[..., 1]

    def _gcc(self, tf_bins: Spectra, first: tuple[int, int], plan: _Plan, carrier: bool) -> tuple[Spectra, Floats]:
        """Return the analytic GCC for each row of the plan, and its variance. An envelope is taken at base band."""
        spectrogram, bins = self._spectrogram, tf_bins.shape[1]
        cross, variances = cross_stft(tf_bins, first, spectrogram.tf_bins, spectrogram.frames, plan.rows)
        low = (spectrogram.first_bin + first[1]) * carrier
        size = 4 * scipy.fft.next_fast_len(low + bins if carrier else bins // 2 + 3)
        return np.asarray(gcc(cross, size, low, analytic=True), np.complex64), variances
