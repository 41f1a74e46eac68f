"""The PHAT weighting of an STFT, softened by the SNR and by the precedence effect, compiled.

Each time-frequency bin keeps its phase, and as its magnitude the share of its power that is new: over the
background, and over what sounded just before. So all frequencies count alike where they are heard, noise counts
little, and so does reverberation, since the direct sound comes where the level rises.
"""

from math import sqrt

import numpy as np

from soundranger.jit import entry
from soundranger.numeric import Integers, Samples

FAINTEST = 1e-14  # of a bin's power: below the rounding to 24 bits
FLOOR_STEP = 0.012  # in each frame: the background follows its median by 5 dB a second, so a song hardly lifts it
YOUNG, SETTLING = 12, 2.0  # it is the mean of the first so many frames, and then moves by this over their number
STEADY = 200  # frames: what stays above it for longer than this joins it ever faster
RECENT = 0.65  # the weight of the last frame in what sounded just before
OLD, NOISE = 6.0, 2.0  # how many times that, and the background, count against a bin
MEMORY = FLOOR, PAST, LAST, ABOVE, POWER = range(5)  # what is remembered of each bin


@entry
def phat_weight(
    spectra: Samples, memory: Samples, ages: Integers, rows: Integers, ring: Samples, levels: Samples, live: Integers
) -> None:
    """Weight one sensor's new frames into these `rows` of its `ring`, and write their power over the background.

    `spectra` have one more bin at each end. `live` is set to 0 for frames of digital silence. Complex numbers are
    pairs of floats here, so that the loops vectorise.
    """
    bins, background, past, last, one = levels.shape[1], memory[FLOOR], memory[PAST], memory[LAST], np.float32(1.0)
    above, power = memory[ABOVE], memory[POWER]
    for n in range(len(rows)):
        spectrum, weighted, level = spectra[n], ring[rows[n]], levels[rows[n]]
        for f in range(bins + 2):
            power[f] = spectrum[2 * f] * spectrum[2 * f] + spectrum[2 * f + 1] * spectrum[2 * f + 1]
        live[n] = power[1] + power[bins // 2] + power[bins] > 0.0
        ages[0] = ages[0] + 1 if live[n] else 0
        young = np.float32(1.0 / max(ages[0], 1) if ages[0] <= YOUNG else 0.0)
        least = np.float32(max(FLOOR_STEP, SETTLING / max(ages[0], YOUNG)))
        for f in range(bins):
            around = (power[f] + power[f + 1] + power[f + 2]) * np.float32(1 / 3) + np.float32(FAINTEST)
            before = background[f] + young * (around - background[f])
            above[f] = min(above[f] + np.float32(1 / STEADY), np.float32(2.0)) if around > before else np.float32(0.0)
            step = one + least + np.float32(FLOOR_STEP) * (above[f] * above[f]) * (above[f] * above[f])
            background[f] = before * step if around > before else before / step
            level[f] = around / before
            past[f] += np.float32(RECENT) * (last[f] - past[f])
            last[f] = around
        for f in range(bins):
            own = power[f + 1]
            size = sqrt(own) / (own + np.float32(OLD) * past[f] + np.float32(NOISE) * background[f])
            weighted[2 * f], weighted[2 * f + 1] = size * spectrum[2 * f + 2], size * spectrum[2 * f + 3]
