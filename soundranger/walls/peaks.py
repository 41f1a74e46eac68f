"""Echo peaks: where each microphone hears the sound again, inside its decay.

Each channel is deconvolved by the direct sound, as a GCC with Roth's weighting, which turns every reflection into one
narrow peak. A channel's own direct sound may already hold the echo of a near floor, so the reference is what the
channels agree on.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from soundranger.dsp.buffer import Excerpt, on_one_grid
from soundranger.dsp.gcc import correlate, cross_spectrum, gcc, roth_weights
from soundranger.dsp.peaks import local_maxima, parabolic_peak, peak_near
from soundranger.dsp.resampling import advance
from soundranger.numeric import Flags, Floats
from soundranger.walls.images import PEAKS

LEAD_S = 0.004  # of each excerpt, before its onset
PATTERN_LEAD_S, PATTERN_S, ALIGN_S = 0.0003, 0.012, 0.001
SLIP_S = 0.00015  # how far an onset may be off
REGULARISER = 0.03  # of the pattern's mean power: frequencies with less are not restored
FAINTEST = 0.08  # of the direct sound, once the longer path is allowed for
NEAREST_M = 0.1  # a nearer source is no point, and its level does not fall with the distance
NOISE = 5.0  # standard deviations
BEFORE_M = 3.0  # chance is judged from the peaks this far before, since those after may be its own echoes
AS_STRONG = 0.7
DENSEST = 5.0  # peaks in a metre beyond which one tells nothing


@dataclass(frozen=True)
class Peaks:
    """One microphone's echo peaks, in the order of their ranges."""

    delays: Floats  # metres of range after the direct sound
    strengths: Floats

    def chance(self, explained: Flags | None = None) -> Floats:
        """Return each peak's clutter density: how many as strong lie in a metre before it, itself and those not
        `explained`.
        """
        after = self.delays[:, None] - self.delays
        near = (after >= 0) & (after <= BEFORE_M)
        near &= self.strengths >= AS_STRONG * self.strengths[:, None]
        if explained is not None:
            near[:, explained] = False
            np.fill_diagonal(near, True)
        return near.sum(axis=1) / BEFORE_M

    def without(self, delays: Floats, within: float) -> "Peaks":
        """Return the peaks that lie farther than `within` metres from all these delays."""
        kept = np.abs(self.delays[:, None] - delays).min(axis=1, initial=np.inf) > within
        return Peaks(self.delays[kept], self.strengths[kept])


def listed_peaks(delays: Floats, strengths: Floats | None = None) -> Peaks:
    """Return the peaks at these delays in metres, but for those that lie too densely to tell anything."""
    peaks = Peaks(delays, np.ones(len(delays)) if strengths is None else strengths)
    kept = np.flatnonzero(peaks.chance() <= DENSEST)[:PEAKS]
    return Peaks(peaks.delays[kept], peaks.strengths[kept])


def _direct_sound(waves: Floats, rate: float) -> Floats:
    """Return the waveform that begins all `waves`, faded out where they stop agreeing."""
    lead, length, align, slip = (max(2, round(s * rate)) for s in (PATTERN_LEAD_S, PATTERN_S, ALIGN_S, SLIP_S))
    start = round(LEAD_S * rate) - lead
    heads = waves[:, start - slip : start + length + slip]
    heads = heads / (np.linalg.norm(heads[:, : slip + align], axis=1, keepdims=True) + 1e-30)
    likeness = np.abs(heads[:, : slip + align] @ heads[:, : slip + align].T)
    reference = heads[likeness.sum(axis=1).argmax(), slip : slip + align]
    curves = correlate(reference, heads[:, : align + 2 * slip])
    best = 1 + np.abs(curves[:, 1:-1]).argmax(axis=1)
    shifts = np.array([peak_near(np.abs(curve), at) for curve, at in zip(curves, best.tolist())])
    aligned = advance(heads, shifts)[:, :length] * np.sign(curves[np.arange(len(best)), best])[:, None]
    pattern, window = np.median(aligned, axis=0), np.hanning(align + 2)
    shared = np.convolve(pattern**2, window, "same")
    apart = np.convolve(np.median((aligned - pattern) ** 2, axis=0), window, "same")
    return pattern * shared / (shared + apart + 1e-30)


class Responses:
    """The room's impulse response at each microphone, from excerpts that begin `LEAD_S` before their onsets."""

    def __init__(self, excerpts: Sequence[Excerpt], distances: Floats, speed: float) -> None:
        self._rate = rate = max(excerpt.rate for excerpt in excerpts)
        self._length = length = round(min(len(e.samples) / e.rate for e in excerpts) * rate)
        waves = on_one_grid(excerpts, [excerpt.start for excerpt in excerpts], rate, length).astype(float)
        self._size = 1 << (length + round(PATTERN_S * rate)).bit_length()
        cross = cross_spectrum(_direct_sound(waves, rate), waves, self._size)
        self._spectra = cross.bins * roth_weights(cross, REGULARISER)
        self._distances, self._metres = distances, speed / rate

    def peaks(self, blur_m: float) -> list[Peaks]:
        """Return each microphone's peaks, with the responses smoothed over `blur_m`, since real walls dull a
        reflection.
        """
        blur = np.exp(-2 * (np.pi * np.fft.rfftfreq(self._size) * max(blur_m / self._metres, 1.0)) ** 2)
        responses = gcc(self._spectra * blur, self._size)[:, : self._length].astype(float)
        return [self._peaks_of(response, distance) for response, distance in zip(responses, self._distances)]

    def _peaks_of(self, response: Floats, distance: float) -> Peaks:
        onset, slip = round((LEAD_S - PATTERN_LEAD_S) * self._rate), max(2, round(2 * SLIP_S * self._rate))
        direct = onset - slip + int(np.abs(response[onset - slip : onset + slip]).argmax())
        if not response[direct]:
            return listed_peaks(np.zeros(0))
        response = response / response[direct]  # which also turns a reversed polarity
        after = np.arange(len(response)) > direct
        at = local_maxima(response, after & (response > NOISE * response[: onset // 2].std()))
        fractions = parabolic_peak(response[at - 1], response[at], response[at + 1])[0]
        delays = (at + fractions - peak_near(response, direct)) * self._metres
        strengths = response[at] * (1 + delays / max(distance, NEAREST_M))
        return listed_peaks(delays[strengths > FAINTEST], strengths[strengths > FAINTEST])
