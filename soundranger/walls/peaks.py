"""Echo peaks: where each microphone hears the sound again, inside its decay.

Each channel is deconvolved by the direct sound, which turns every reflection into one narrow peak. A channel's own
direct sound may already hold the echo of a near floor, so the pattern is what the channels agree on.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from soundranger.detection.refine import peak_offset
from soundranger.dsp.buffer import Excerpt
from soundranger.numeric import Flags, Floats
from soundranger.walls.images import PEAKS

LEAD_S = 0.004  # of each excerpt, before its onset
PATTERN_LEAD_S, PATTERN_S, ALIGN_S = 0.0003, 0.012, 0.001
SLIP_S = 0.00015  # how far an onset may be off
REGULARISER = 0.03  # of the pattern's mean power: frequencies with less are not restored
FAINTEST = 0.08  # of the direct sound, once the longer path is allowed for
NOISE = 5.0  # standard deviations
BEFORE_M = 3.0  # chance is judged from the peaks this far before, since those after may be its own echoes
AS_STRONG = 0.7
DENSEST = 5.0  # peaks in a metre beyond which one tells nothing


@dataclass(frozen=True)
class Peaks:
    """Of one microphone, in the order of their ranges."""

    delays: Floats  # metres of range after the direct sound
    strengths: Floats

    def chance(self, explained: Flags | None = None) -> Floats:
        """How many peaks as strong as each lie in a metre before it: itself, and those that are not `explained`."""
        after = self.delays[:, None] - self.delays
        near = (after >= 0) & (after <= BEFORE_M)
        near &= self.strengths >= AS_STRONG * self.strengths[:, None]
        if explained is not None:
            near[:, explained] = False
            np.fill_diagonal(near, True)
        return near.sum(axis=1) / BEFORE_M

    def without(self, delays: Floats, within: float) -> "Peaks":
        kept = np.abs(self.delays[:, None] - delays).min(axis=1, initial=np.inf) > within
        return Peaks(self.delays[kept], self.strengths[kept])


def listed_peaks(delays: Floats, strengths: Floats | None = None) -> Peaks:
    peaks = Peaks(delays, np.ones(len(delays)) if strengths is None else strengths)
    kept = np.flatnonzero(peaks.chance() <= DENSEST)[:PEAKS]
    return Peaks(peaks.delays[kept], peaks.strengths[kept])


def _direct_sound(waves: Floats, rate: float) -> Floats:
    """The waveform that begins all `waves`, faded out where they stop agreeing."""
    lead, length, align, slip = (max(2, round(s * rate)) for s in (PATTERN_LEAD_S, PATTERN_S, ALIGN_S, SLIP_S))
    start = round(LEAD_S * rate) - lead
    heads = waves[:, start - slip : start + length + slip]
    heads = heads / (np.linalg.norm(heads[:, : slip + align], axis=1, keepdims=True) + 1e-30)
    likeness = np.abs(heads[:, : slip + align] @ heads[:, : slip + align].T)
    reference = heads[likeness.sum(axis=1).argmax(), slip : slip + align]
    frequencies, aligned = np.fft.rfftfreq(2 * heads.shape[1]), []
    for head in heads:
        match = np.correlate(head[: align + 2 * slip], reference)
        best = 1 + int(np.abs(match[1:-1]).argmax())
        shift = best + np.clip(peak_offset(np.abs(match), best), -1, 1)
        moved = np.fft.irfft(np.fft.rfft(head, 2 * len(head)) * np.exp(2j * np.pi * frequencies * shift))
        aligned.append(moved[:length] * np.sign(match[best]))
    pattern, window = np.median(aligned, axis=0), np.hanning(align + 2)
    shared = np.convolve(pattern**2, window, "same")
    apart = np.convolve(np.median((aligned - pattern) ** 2, axis=0), window, "same")
    return pattern * shared / (shared + apart + 1e-30)


class Responses:
    """The room's response at each microphone, from excerpts that begin `LEAD_S` before their onsets."""

    def __init__(self, excerpts: Sequence[Excerpt], distances: Floats, speed: float) -> None:
        self._rate = rate = max(excerpt.rate for excerpt in excerpts)
        self._length = length = round(min(len(e.samples) / e.rate for e in excerpts) * rate)
        steps = np.arange(length) / rate
        waves = np.array([np.interp(steps * e.rate, np.arange(len(e.samples)), e.samples) for e in excerpts])
        self._size = size = 1 << (length + round(PATTERN_S * rate)).bit_length()
        pattern = np.fft.rfft(_direct_sound(waves, rate), size)
        power = np.abs(pattern) ** 2
        typical = power @ power / (power.sum() + 1e-30)
        self._spectra = np.fft.rfft(waves, size) * pattern.conj() / (power + REGULARISER * typical + 1e-30)
        self._distances, self._metres = distances, speed / rate

    def peaks(self, blur_m: float) -> list[Peaks]:
        """With the responses smoothed over `blur_m`: real walls and loudspeakers dull a reflection."""
        blur = np.exp(-2 * (np.pi * np.fft.rfftfreq(self._size) * max(blur_m / self._metres, 1.0)) ** 2)
        responses = np.fft.irfft(self._spectra * blur, self._size)[:, : self._length]
        return [self._peaks_of(response, distance) for response, distance in zip(responses, self._distances)]

    def _peaks_of(self, response: Floats, distance: float) -> Peaks:
        onset, slip = round((LEAD_S - PATTERN_LEAD_S) * self._rate), max(2, round(2 * SLIP_S * self._rate))
        direct = onset - slip + int(np.abs(response[onset - slip : onset + slip]).argmax())
        if not response[direct]:
            return listed_peaks(np.zeros(0))
        response = response / response[direct]  # which also turns a reversed polarity
        before, here, after = response[direct:-2], response[direct + 1 : -1], response[direct + 2 :]
        at = np.flatnonzero((here > before) & (here >= after) & (here > NOISE * response[: onset // 2].std()))
        fraction = 0.5 * (before[at] - after[at]) / (before[at] - 2 * here[at] + after[at])
        delays = (at + 1 + fraction - np.clip(peak_offset(response, direct), -1, 1)) * self._metres
        strengths = here[at] * (1 + delays / max(distance, 0.1))
        return listed_peaks(delays[strengths > FAINTEST], strengths[strengths > FAINTEST])
