"""The detector's pass band: a Butterworth high-pass of order four against wind and hum, and a low-pass of order two."""

from math import cos, pi, tan
from typing import Annotated

import numpy as np

from soundranger.errors import InputError
from soundranger.jit import inlined
from soundranger.numeric import Samples
from soundranger.records import Table

LOUDEST = 1e6  # beyond this a sample is damage, like NaN
CLIPPED = 0.999
NORMAL = 1e-25  # keeps the filter clear of denormal numbers, which are slow
HIGHEST = 0.45  # of the sample rate

Poles = tuple[float, float]  # a1 and a2 of a section
Sections = tuple[float, Poles, Poles, Poles]  # after the gain


class Band:
    """One channel's filter state, and the sums over its present frame."""

    inputs: Annotated[Table[float], 5]  # the last ones of its differences
    outputs: Annotated[Table[float], 6]  # the last two of each section
    last: float  # the last sound sample, which stands in for a damaged one
    energy: float
    raw_energy: float
    live: bool  # some sample was not zero
    clipped: int  # samples since the level was last taken
    damaged: int


def band_sections(band_hz: tuple[float, float], rate: float) -> Sections:
    """Design the filter for a band in Hz, as a gain and the poles of three second-order sections.

    The zeros lie at 0 Hz and at half the rate. SciPy designs the same, but takes a second to import.
    """
    low, high = band_hz[0], min(band_hz[1], HIGHEST * rate)
    if low >= high:
        raise InputError(
            f"sound sampled at {rate:g} Hz holds nothing of the band from {low:g} Hz; lower [detection] band"
        )
    gain, poles = 1.0, []
    for corner, angle, passes_high in ((low, pi / 8, True), (low, 3 * pi / 8, True), (high, pi / 4, False)):
        k, damping = tan(pi * corner / rate), 2 * cos(angle)
        scale = 1 + damping * k + k * k
        gain *= (1.0 if passes_high else k * k) / scale
        poles.append((2 * (k * k - 1) / scale, (1 - damping * k + k * k) / scale))
    return gain, poles[0], poles[1], poles[2]


@inlined
def band_pass(
    band: Band, sections: Sections, samples: Samples, k: int, start: int, end: int, wave: Samples, shift: int
) -> None:
    """Band-pass rows `start` to `end` of column `k` into `wave`, and add them to the frame's sums.

    All zeros come first, as plain differences, so that each section waits for one multiplication only.
    """
    s, z = band.inputs, band.outputs
    a1, b1, b2, c1, c2 = s[0], s[1], s[2], s[3], s[4]
    u1, u2, v1, v2, y1, y2 = z[0], z[1], z[2], z[3], z[4], z[5]
    gain, (p0, q0), (p1, q1), (p2, q2) = sections
    x, total, raw, damaged = band.last, band.energy, band.raw_energy, band.damaged
    for row in range(np.uint64(start), np.uint64(end)):  # unsigned, so that no index is checked for a minus
        sample, before = np.float64(samples[row, np.uint64(k)]), x
        if abs(sample) < CLIPPED:
            x = sample
        elif abs(sample) < LOUDEST:
            x = sample
            band.clipped += 1
        else:
            band.damaged += 1
        a = x - before
        b = a - a1
        c = b - b2
        u = ((gain * (c - c2) + NORMAL) - q0 * u2) - p0 * u1
        v = (u - q1 * v2) - p1 * v1
        y = (v - q2 * y2) - p2 * y1
        a1, b1, b2, c1, c2, u1, u2, v1, v2, y1, y2 = a, b, b1, c, c1, u, u1, v, v1, y, y1
        wave[row + np.uint64(shift)] = y
        total += y * y
        raw += x * x
    s[0], s[1], s[2], s[3], s[4] = a1, b1, b2, c1, c2
    z[0], z[1], z[2], z[3], z[4], z[5] = u1, u2, v1, v2, y1, y2
    band.last, band.energy, band.raw_energy = x, total, raw
    band.live = raw > 0.0 and (band.live or band.damaged - damaged < end - start)
