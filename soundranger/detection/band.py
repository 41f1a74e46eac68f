"""The pass band: a Butterworth high-pass of order four against wind and hum, and a low-pass of order two."""

from math import cos, pi, tan

import numpy as np

from soundranger.errors import InputError
from soundranger.stream import Floats

HIGHEST = 0.45  # of the sample rate


def band_sections(band_hz: tuple[float, float], rate: float) -> Floats:
    """Three biquads, as rows of b0, b1, b2, a1, a2. SciPy designs the same, but takes a second to import."""
    low, high = band_hz[0], min(band_hz[1], HIGHEST * rate)
    if low >= high:
        raise InputError(f"sound sampled at {rate:g} Hz holds nothing of the band from {low:g} Hz; lower [detection] band")
    rows = []
    for corner, angle, passes_high in ((low, pi / 8, True), (low, 3 * pi / 8, True), (high, pi / 4, False)):
        k, damping = tan(pi * corner / rate), 2 * cos(angle)
        top = (1.0, -2.0, 1.0) if passes_high else (k * k, 2 * k * k, k * k)
        rows.append(np.array([*top, 2 * (k * k - 1), 1 - damping * k + k * k]) / (1 + damping * k + k * k))
    return np.array(rows)
