"""Finer times for the onsets of one sound, by the GCC between its channels.

`refine` serves locating, where one wrong time spoils an event, so it asks that the waveforms agree. `refine_loosely`
serves calibration, where a fit over many sounds can spare the few times that slip to an echo.
"""

from collections.abc import Sequence

import numpy as np

from soundranger.config.array import Array
from soundranger.dsp.buffer import AudioBuffer, Excerpt
from soundranger.dsp.gcc import correlate, cross_spectrum, gcc, phat_weights
from soundranger.dsp.peaks import SINC_STEPS, SINC_TAPS, peak_near, sinc_peaks
from soundranger.flow.arrivals import ALIGNED, Arrivals
from soundranger.numeric import Floats, Samples
from soundranger.thresholds import GATE, OUTLIER

AGREEMENT = 0.95  # correlation coefficient, of either sign; between unlike shapes the best lag is biased
SAME_RATE = 0.002  # cards of one rate drift apart by less
LEAD, LENGTH = 0.25, 0.75  # of an attack: what `refine` compares before and after the onset
LOOSE_LEAD, LOOSE_LENGTH = 1.0, 1.5  # and what `refine_loosely` compares
CYCLES = 2.0  # of its own pitch: the attack of a low sound
PHASE = 0.02  # of a cycle: by how much two sensors of one make differ
PHAT_EXPONENT = 0.8
EARLIER, LATER = 2.5, 0.03  # than a faint onset, the sound is sought: its standard errors; a share of an attack
LATE = 0.4  # of its standard error: how late an onset is on average


def _longest_attack_s(array: Array) -> float:
    """Return the attack of the lowest sound. A named preset takes all sounds to have its own."""
    return max(array.detection.attack_s, array.automatic * CYCLES / array.detection.band_hz[0])


def reach_s(array: Array) -> float:
    """Return how many seconds past an arrival `refine` listens at most. The taps are shorter than two frames."""
    return (LENGTH + 1) * _longest_attack_s(array) + 2 * SINC_TAPS * array.detection.frame_s / 4


def _comparable(excerpts: Sequence[Excerpt | None], pattern: Excerpt, reference: int) -> dict[int, Excerpt]:
    """Return, by their indexes, the other excerpts that have the pattern's sample rate."""
    return {
        k: one
        for k, one in enumerate(excerpts)
        if k != reference and one is not None and abs(one.rate / pattern.rate - 1) <= SAME_RATE
    }


def _stacked(excerpts: Sequence[Excerpt]) -> Samples:
    length = min(len(one.samples) for one in excerpts)
    return np.array([one.samples[:length] for one in excerpts])


def refine(
    arrivals: Arrivals, delays: Floats, audio: AudioBuffer, array: Array, least_s: float = 0.0
) -> Arrivals | None:
    """Return the arrivals with their times aligned to one channel's by plain GCC, or None if no waveforms agree.

    `delays` have been taken off the times. The mean time of the aligned arrivals stays as it was. Lags are searched
    within a few standard errors of the onsets, or within `least_s` if that is more.
    """
    attack, sensors = array.detection.attack_s, arrivals["sensor"].tolist()
    times = (arrivals["time"] + delays[sensors]).tolist()
    # The loudest channel may be clipped, and the faintest is noisy.
    reference = int(np.argsort(arrivals["snr"])[len(sensors) * 2 // 3])
    period_s = 0.0
    if array.automatic and (
        start := audio.excerpt(sensors[reference], times[reference], 0.0, _longest_attack_s(array))
    ):
        period_s = 1 / max(start.pitch_hz, array.detection.band_hz[0])
        attack = max(attack, CYCLES * period_s)
    pattern = audio.excerpt(sensors[reference], times[reference], LEAD * attack, LENGTH * attack)
    if pattern is None or not (energy := float(pattern.samples @ pattern.samples)):
        return None
    search = min(OUTLIER * float(np.hypot(array.errors.timing_s, arrivals["toa_sigma_s"].max())), attack)
    search = max(search, least_s) + (SINC_TAPS + 1) / pattern.rate
    around = [audio.excerpt(*one, LEAD * attack + search, LENGTH * attack + search) for one in zip(sensors, times)]
    if not (others := _comparable(around, pattern, reference)):
        return None
    lags, heights = sinc_peaks(correlate(pattern.samples, _stacked([*others.values()])))
    aligned, shifts = [reference], [0.0]
    for (k, wave), lag, height in zip(others.items(), lags.tolist(), heights.tolist()):
        part = wave.samples[round(lag) :][: len(pattern.samples)]
        if height**2 > AGREEMENT**2 * energy * float(part @ part):
            aligned.append(k)
            shifts.append((wave.start - times[k]) + lag / wave.rate + (times[reference] - pattern.start))
    if len(aligned) < 2:
        return None
    refined = arrivals.copy()
    refined["time"][aligned] += np.subtract(shifts, np.mean(shifts))
    if 2 * len(aligned) > len(sensors):
        refined["toa_sigma_s"][aligned], refined["kind"][aligned] = PHASE * period_s, ALIGNED
    return refined


def refine_loosely(arrivals: Arrivals, times: Floats, excerpts: Sequence[Excerpt | None], array: Array) -> Arrivals:
    """Return the arrivals with their times aligned to the loudest channel's by GCC-PHAT, wherever it has a peak.

    A faint onset is seen late, which looks like distance and would stretch a calibrated layout. `excerpts` reach
    `LOOSE_LEAD` attacks before and `LOOSE_LENGTH` after `times`, which are the arrivals' on their sensors' clocks.
    """
    attack, arrivals, loudest = array.detection.attack_s, arrivals.copy(), int(arrivals["snr"].argmax())
    sigmas, upsampling = arrivals["toa_sigma_s"].copy(), SINC_STEPS // 2
    if (pattern := excerpts[loudest]) is None:
        return arrivals
    size, slack = 2 * len(pattern.samples), LATER * attack + sigmas[loudest]
    hertz, (low, high) = np.fft.rfftfreq(size, 1 / pattern.rate), array.detection.band_hz
    for k, wave in _comparable(excerpts, pattern, loudest).items():
        cross = cross_spectrum(pattern.samples, wave.samples, size)
        weights = phat_weights(cross, PHAT_EXPONENT) * ((low < hertz) & (hertz < high))
        curve, step = np.abs(np.fft.fftshift(gcc(cross.bins * weights, upsampling * size))), 1 / upsampling / wave.rate
        earliest = (wave.start - times[k]) - (pattern.start - times[loudest]) - len(curve) // 2 * step
        shifts = earliest + np.arange(len(curve)) * step
        allowed = (shifts > -min(EARLIER * sigmas[k] + slack, LOOSE_LEAD * attack)) & (shifts < slack)
        best = int((curve * allowed).argmax())
        if curve[best - 1] < curve[best] > curve[best + 1] and curve[best] > GATE * np.sqrt(np.mean(curve**2)):
            arrivals["time"][k] += earliest + peak_near(curve, best) * step
            arrivals["toa_sigma_s"][[k, loudest]] = 0.0
    arrivals["time"] -= LATE * arrivals["toa_sigma_s"]
    return arrivals
