"""Where a sampled curve has its peak, between the samples."""

from typing import TypeVar

import numpy as np

from soundranger.jit import shared
from soundranger.numeric import Flags, Floats, Indexes, Samples

Values = TypeVar("Values", float, Floats)

SINC_TAPS, SINC_STEPS = 4, 8  # samples on either side that give a value between samples; and steps to a sample

_LAGS = np.linspace(-1, 1, 2 * SINC_STEPS + 1)[:, None] - np.arange(-SINC_TAPS, SINC_TAPS + 1)
_LANCZOS = np.sinc(_LAGS) * np.sinc(_LAGS / (SINC_TAPS + 1))


@shared
def parabolic_peak(before: Values, here: Values, after: Values) -> tuple[Values, Values]:
    """Return the vertex of the parabola through three neighbouring values: its offset in samples, and its height."""
    offset = 0.5 * (before - after) / (before - 2 * here + after - 1e-300)
    return offset, here - (before - after) * offset / 4


def peak_near(values: Floats | Samples, at: int) -> float:
    """Return the fractional index of the peak at sample `at`, by a parabola, and no more than a sample away."""
    before, here, after = values[at - 1 : at + 2].tolist()
    return at + min(max(parabolic_peak(before, here, after)[0], -1.0), 1.0)


def local_maxima(values: Floats, allowed: Flags) -> Indexes:
    """Return the `allowed` indexes at which the values are higher than before and no lower than after."""
    return np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]) & allowed[1:-1]) + 1


def sinc_peaks(curves: Floats | Samples) -> tuple[Floats, Floats]:
    """Return the fractional index and the height of the largest magnitude in each row of band-limited curves.

    The curve is interpolated by Lanczos's kernel, since a parabola is biased where a cycle has few samples. The
    outer `SINC_TAPS` samples serve only for that. The height is 0 where the curve still rises at the edge.
    """
    rows = np.arange(len(curves))
    best = SINC_TAPS + np.abs(curves[:, SINC_TAPS:-SINC_TAPS]).argmax(axis=1)
    fine = np.abs(curves[rows[:, None], best[:, None] + np.arange(-SINC_TAPS, SINC_TAPS + 1)] @ _LANCZOS.T)
    top = fine.argmax(axis=1)
    inside, top = (top > 0) & (top < 2 * SINC_STEPS), np.minimum(np.maximum(top, 1), 2 * SINC_STEPS - 1)
    offsets = parabolic_peak(fine[rows, top - 1], fine[rows, top], fine[rows, top + 1])[0]
    return best + (top + offsets * inside) / SINC_STEPS - 1, fine[rows, top] * inside
