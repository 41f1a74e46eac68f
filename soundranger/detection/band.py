"""The pass band: a Butterworth high-pass of order four against wind and hum, and a low-pass of order two."""

from math import cos, pi, tan
from typing import Annotated

import numpy as np

from soundranger.errors import InputError
from soundranger.jit import inlined
from soundranger.records import Table
from soundranger.stream import Samples

LOUDEST = 1e6  # beyond this a sample is damage, like NaN
CLIPPED = 0.999
NORMAL = 1e-25  # keeps the filter clear of denormal numbers, which are slow
HIGHEST = 0.45  # of the sample rate

Biquad = tuple[float, float, float]
Sections = tuple[Biquad, Biquad, Biquad]


class Band:
    """One channel's filter, and what it has met in the present frame."""

    memory: Annotated[Table[float], 6]
    last: float  # the last sound sample, which stands in for a damaged one
    energy: float
    raw_energy: float
    live: bool  # some sample was not zero
    clipped: int  # samples since the level was last taken
    damaged: int


def band_sections(band_hz: tuple[float, float], rate: float) -> Sections:
    """Three biquads, as b0, a1, a2. SciPy designs the same, but takes a second to import."""
    low, high = band_hz[0], min(band_hz[1], HIGHEST * rate)
    if low >= high:
        raise InputError(
            f"sound sampled at {rate:g} Hz holds nothing of the band from {low:g} Hz; lower [detection] band"
        )
    rows = []
    for corner, angle, passes_high in ((low, pi / 8, True), (low, 3 * pi / 8, True), (high, pi / 4, False)):
        k, damping = tan(pi * corner / rate), 2 * cos(angle)
        scale = 1 + damping * k + k * k
        rows.append(
            ((1.0 if passes_high else k * k) / scale, 2 * (k * k - 1) / scale, (1 - damping * k + k * k) / scale)
        )
    return rows[0], rows[1], rows[2]


@inlined
def band_pass(
    band: Band, sections: Sections, samples: Samples, k: int, start: int, end: int, wave: Samples, shift: int
) -> None:
    """Band-pass rows `start` to `end` of column `k` into `wave`, and add them to the frame's sums."""
    z = band.memory
    z0, z1, z2, z3, z4, z5 = z[0], z[1], z[2], z[3], z[4], z[5]
    (g0, p0, q0), (g1, p1, q1), (g2, p2, q2) = sections
    x, total, raw, loudest = band.last, band.energy, band.raw_energy, 0.0
    for row in range(np.uint64(start), np.uint64(end)):  # unsigned, so that no index is checked for a minus
        sample = np.float64(samples[row, np.uint64(k)])
        if abs(sample) < CLIPPED:
            x, loudest = sample, max(loudest, abs(sample))
        elif abs(sample) < LOUDEST:
            x, loudest = sample, 1.0
            band.clipped += 1
        else:
            band.damaged += 1
        u = g0 * x + z0
        z0, z1 = (z1 - 2.0 * g0 * x) - p0 * u, (g0 * x + NORMAL) - q0 * u
        v = g1 * u + z2
        z2, z3 = (z3 - 2.0 * g1 * u) - p1 * v, (g1 * u + NORMAL) - q1 * v
        y = g2 * v + z4
        z4, z5 = (z5 + 2.0 * g2 * v) - p2 * y, (g2 * v + NORMAL) - q2 * y
        wave[row + np.uint64(shift)] = y
        total += y * y
        raw += x * x
    z[0], z[1], z[2], z[3], z[4], z[5] = z0, z1, z2, z3, z4, z5
    band.last, band.energy, band.raw_energy = x, total, raw
    band.live |= loudest > 0.0
