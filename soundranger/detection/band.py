"""The pass band: a Butterworth high-pass of order four against wind and hum, and a low-pass of order two."""

from math import cos, pi, tan

import numpy as np

from soundranger.errors import InputError
from soundranger.jit import Record, kernel
from soundranger.stream import Floats, Samples

LOUDEST = 1e6  # beyond this a sample is damage, like NaN
CLIPPED = 0.999
HIGHEST = 0.45  # of the sample rate


def band_sections(band_hz: tuple[float, float], rate: float) -> Floats:
    """Three biquads, as rows of b0, b1, b2, a1, a2. SciPy designs the same, but takes a second to import."""
    low, high = band_hz[0], min(band_hz[1], HIGHEST * rate)
    if low >= high:
        raise InputError(
            f"sound sampled at {rate:g} Hz holds nothing of the band from {low:g} Hz; lower [detection] band"
        )
    rows = []
    for corner, angle, passes_high in ((low, pi / 8, True), (low, 3 * pi / 8, True), (high, pi / 4, False)):
        k, damping = tan(pi * corner / rate), 2 * cos(angle)
        top = (1.0, -2.0, 1.0) if passes_high else (k * k, 2 * k * k, k * k)
        rows.append(np.array([*top, 2 * (k * k - 1), 1 - damping * k + k * k]) / (1 + damping * k + k * k))
    return np.array(rows)


@kernel
def band_pass(c: Record, q: Floats, samples: Samples, k: int, start: int, end: int, wave: Samples, shift: int) -> None:
    """Band-pass rows `start` to `end` of column `k` into `wave`, and add them to the frame's sums."""
    z = c.memory
    z0, z1, z2, z3, z4, z5 = z[0], z[1], z[2], z[3], z[4], z[5]
    x, total, raw, live, clipped = c.last, c.sum, c.raw_sum, c.live, 0
    for row in range(start, end):
        sample = float(samples[row, k])
        if abs(sample) < LOUDEST:
            x = sample
            live |= sample != 0.0
            clipped += abs(sample) >= CLIPPED
        else:
            c.damaged += 1
        u = q[0, 0] * x + z0
        z0, z1 = q[0, 1] * x + z1 - q[0, 3] * u, q[0, 2] * x - q[0, 4] * u + 1e-30  # keeps clear of denormals
        v = q[1, 0] * u + z2
        z2, z3 = q[1, 1] * u + z3 - q[1, 3] * v, q[1, 2] * u - q[1, 4] * v + 1e-30
        y = q[2, 0] * v + z4
        z4, z5 = q[2, 1] * v + z5 - q[2, 3] * y, q[2, 2] * v - q[2, 4] * y
        wave[row + shift] = y
        total += y * y
        raw += x * x
    z[0], z[1], z[2], z[3], z[4], z[5] = z0, z1, z2, z3, z4, z5
    c.last, c.sum, c.raw_sum, c.live = x, total, raw, live
    c.clipped += clipped
