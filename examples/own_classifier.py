"""A classifier for `--label own_classifier:by_pitch`, which is run from this folder."""

import numpy as np


def by_pitch(sound, rate):
    """Takes an event's samples at its nearest sensor. Returns a name and a confidence, or None."""
    power = np.abs(np.fft.rfft(sound)) ** 2
    high = power[np.fft.rfftfreq(len(sound), 1 / rate) > 4000].sum() / power.sum()
    return ("high", high) if high > 0.5 else ("low", 1 - high)
