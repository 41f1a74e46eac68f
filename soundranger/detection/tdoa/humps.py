"""Where the power of a correlation is raised over a span of lags, as by a sound that is scattered on its way."""

import numpy as np

from soundranger.numeric import Flags, Floats

LEAST = 2.0  # standard deviations


def find_humps(power: Floats, allowed: Flags, blur: float) -> list[tuple[float, int]]:
    """The highest first: each one's minus log chance in noise, and its index. `blur` is in samples."""
    steps = np.arange(-round(3 * blur), round(3 * blur) + 1)
    if len(steps) > len(power):
        return []
    bell = np.exp(-0.5 * (steps / max(blur, 1e-9)) ** 2)
    # The cube root of a mean of powers is nearly normal (Wilson and Hilferty).
    smooth = np.cbrt(np.convolve(power, bell, "same") / np.convolve(np.ones(len(power)), bell, "same"))
    low, middle = np.percentile(smooth, [16, 50])
    sigmas = (smooth - middle) / (middle - low + 1e-30)
    tops = np.flatnonzero((np.diff(np.sign(np.diff(sigmas))) < 0) & (sigmas[1:-1] > LEAST) & allowed[1:-1]) + 1
    return sorted(((sigmas[at] ** 2 / 2, int(at)) for at in tops), reverse=True)
