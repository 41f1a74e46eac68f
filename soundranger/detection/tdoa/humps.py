"""Where the power of a GCC is raised over a span of lags, as by a sound that is scattered on its way."""

import numpy as np

from soundranger.dsp.peaks import local_maxima
from soundranger.numeric import Flags, Floats

LEAST_SIGMAS = 2.0  # by which a hump must stand above the noise
ONE_SIGMA_BELOW = 0.16  # the quantile of a normal distribution


def find_humps(power: Floats, allowed: Flags, blur: float) -> list[tuple[float, int]]:
    """Return each hump's minus log probability in noise, and its index, with the highest first.

    `power` is smoothed by a Gaussian of `blur` samples. Its lower half gives the noise, which humps do not lift.
    """
    steps = np.arange(-round(3 * blur), round(3 * blur) + 1)
    if len(steps) > len(power):
        return []
    bell = np.exp(-0.5 * (steps / max(blur, 1e-9)) ** 2)
    # The cube root of a mean of powers is nearly normal (Wilson and Hilferty).
    smooth = np.cbrt(np.convolve(power, bell, "same") / np.convolve(np.ones(len(power)), bell, "same"))
    low, middle = np.quantile(smooth, [ONE_SIGMA_BELOW, 0.5])
    sigmas = (smooth - middle) / (middle - low + 1e-30)
    tops = local_maxima(sigmas, (sigmas > LEAST_SIGMAS) & allowed)
    return sorted(((sigmas[at] ** 2 / 2, int(at)) for at in tops), reverse=True)
