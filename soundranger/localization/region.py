"""One position and one covariance for posterior samples, such that the 95 % region holds 95 % of them."""

from math import sqrt

import numpy as np

from soundranger.numeric import Floats
from soundranger.thresholds import CHI_SQUARED_95, CONFIDENCE

RANGE_QUANTILES = np.array([0.02, 0.16, 0.5, 0.84, 0.98])  # those of a normal distribution at 0, 1 and 2 sigma
FAR = 4.0  # array radii, from which on a source slides along its ray with little change in the times
UNKNOWN = 2.0  # a range is unknown if the middle two thirds of the cloud span this factor


def enclose(
    samples: Floats, sharp: Floats, broad: Floats, middle: Floats, radius: float, axes: int
) -> tuple[Floats, Floats, float]:
    """Return the position, its covariance, and the variance of its distance from the sensors' `middle`.

    The position is the `sharp` fit, unless its range means nothing. Then it lies toward the `broad` fit, at the
    samples' median range.
    """
    ways = samples - middle
    ranges = np.sqrt((ways * ways).sum(axis=1))
    lowest, low, median, high, highest = np.sort(ranges)[(len(samples) * RANGE_QUANTILES).astype(int)].tolist()
    position, distance = sharp, sqrt((sharp - middle) @ (sharp - middle))
    if median > FAR * radius and (high > UNKNOWN * low or not lowest < distance < highest):
        position, distance = middle + (broad - middle) * median / sqrt((broad - middle) @ (broad - middle)), median
    offsets, covariance = (samples - position)[:, :axes], np.zeros((3, 3))
    moments = offsets.T @ offsets / len(samples)
    moments += np.eye(axes) * (1e-12 * moments.trace() + 1e-18)
    squares = np.sort(((offsets @ np.linalg.inv(moments)) * offsets).sum(axis=1))
    covariance[:axes, :axes] = moments * max(squares[int(CONFIDENCE * len(samples))] / CHI_SQUARED_95[axes], 1 / 4)
    return position, covariance, float(((ranges - distance) ** 2).mean())
