"""Sharper times for a match, by cross-correlation between its channels where their waveforms agree."""

import numpy as np

from soundranger.config.array import Array
from soundranger.dsp.buffer import AudioBuffer
from soundranger.flow.arrivals import Arrivals
from soundranger.numeric import Floats, Samples

AGREEMENT = 0.95  # correlation coefficient, of either sign; between unlike shapes the best lag is biased
SAME_RATE = 0.002  # cards of one rate drift apart by less
SEARCH_SIGMAS = 3.0
LEAD, LENGTH = 0.25, 0.75  # of an attack: what is compared before and after the onset
TAPS, STEPS = 4, 8  # samples on either side that give the correlation between samples, and at how many steps of one

_LAGS = np.linspace(-1, 1, 2 * STEPS + 1)[:, None] - np.arange(-TAPS, TAPS + 1)
_BETWEEN = np.sinc(_LAGS) * np.sinc(_LAGS / (TAPS + 1))  # Lanczos's kernel


def peak_offset(values: Floats | Samples, at: int) -> float:
    """How far from `at` the parabola through three neighbouring values has its vertex."""
    before, here, after = values[at - 1 : at + 2].tolist()
    bend = before - 2 * here + after
    return 0.5 * (before - after) / bend if bend else 0.0


def reach_s(array: Array) -> float:
    """How far past an arrival `refine` listens, at most."""
    return (LENGTH + 1) * array.detection.attack_s + 0.002


def refine(
    arrivals: Arrivals, delays: Floats, audio: AudioBuffer, array: Array, least_s: float = 0.0
) -> Arrivals | None:
    """The arrivals with their times aligned to one channel's, or None if no waveforms agree.

    `delays` have been taken off the times. The mean time of the aligned arrivals stays as it was. They are
    sought within a few of their errors, or `least_s`.
    """
    attack, sensors = array.detection.attack_s, arrivals["sensor"].tolist()
    times = (arrivals["time"] + delays[sensors]).tolist()
    # The loudest channel may be clipped, and the faintest is noisy.
    reference = int(np.argsort(arrivals["snr"])[len(sensors) * 2 // 3])
    pattern = audio.excerpt(sensors[reference], times[reference], LEAD * attack, LENGTH * attack)
    if pattern is None or not (energy := float(pattern.samples @ pattern.samples)):
        return None
    search = min(SEARCH_SIGMAS * float(np.hypot(array.errors.timing_s, arrivals["toa_sigma_s"].max())), attack)
    search = max(search, least_s) + (TAPS + 1) / pattern.rate
    aligned, shifts, width = [reference], [0.0], len(pattern.samples)
    for k, (sensor, time) in enumerate(zip(sensors, times)):
        wave = audio.excerpt(sensor, time, LEAD * attack + search, LENGTH * attack + search)
        if k == reference or wave is None or abs(wave.rate / pattern.rate - 1) > SAME_RATE:
            continue
        match = np.correlate(wave.samples, pattern.samples)
        best = TAPS + int(np.abs(match[TAPS:-TAPS]).argmax())
        between, part = np.abs(_BETWEEN @ match[best - TAPS : best + TAPS + 1]), wave.samples[best : best + width]
        top = int(between.argmax())
        if 0 < top < len(between) - 1 and float(between[top]) ** 2 > AGREEMENT**2 * energy * float(part @ part):
            aligned.append(k)
            lag = (best + (top + peak_offset(between, top)) / STEPS - 1) / wave.rate
            shifts.append((wave.start - time) + lag + (times[reference] - pattern.start))
    if len(aligned) < 2:
        return None
    refined = arrivals.copy()
    refined["time"][aligned] += np.subtract(shifts, np.mean(shifts))
    if 2 * len(aligned) > len(sensors):
        refined["toa_sigma_s"][aligned] = 0.0
    return refined
