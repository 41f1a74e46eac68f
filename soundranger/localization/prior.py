"""Where a source is expected before anything is heard.

In a region that the user gives, all places are alike. Otherwise half of the sources are near the sensors, and the
rest as likely at one order of magnitude of distance as at another, up to the array's reach.
"""

from math import log, pi, sqrt
from typing import Annotated, cast

import numpy as np

from soundranger.config.array import Array
from soundranger.config.layout import diameter, ground_plane
from soundranger.jit import kernel
from soundranger.localization.fit import FIXED, Prior, beyond_reach, plain_prior
from soundranger.localization.still_air import StillAir
from soundranger.numeric import Floats

REACH = 30  # times the region's: a source from farther away would give the same plane wave
MARGIN = 1 / 8  # of the array's size: the near sources are about this near to the sensors' box
UNDERGROUND = 7.0  # log odds against a source well below the ground; sensors on roofs hear such, and can prove it
MOUNTED_M, UNEVEN = 1.5, 0.005  # how far the ground may lie below the sensors: this, and a share of the array's size
SHELLS = 100  # steps in which the density is integrated over distance
EDGE = 0.02  # of a region's width: how exactly its bounds are meant


class Expectation:
    """The prior density of sources."""

    upright: float  # 1 if heights count, else 0
    even: float  # the density in a given region; else 0
    near: float  # the density added in the sensors' box
    margin: float
    far: float  # the density of the others, times distance to the power of the dimensions
    closest: float  # nearer than this, they grow no denser
    reach: float
    depth: float  # of the ground below `ground`, roughly; infinite where there is none
    ground: Annotated[Floats, 3]  # (a, b, c) of the plane z = a x + b y + c
    box: Annotated[Floats, (2, 3)]
    region: Annotated[Floats, (2, 3)]


def fit_prior(array: Array, air: StillAir, bounded: bool = True) -> Prior:
    """Return the prior of a fit: no source is less sure than the region is wide, and a region without height
    fixes z.
    """
    speed = array.errors.speed_share**-2 if array.errors.speed_share else FIXED
    prior = plain_prior(*(3 / (width / 2) ** 2 if width else FIXED for width in np.ptp(air.region, axis=0)), 0.0, speed)
    record = cast(np.void, prior)
    record["reach"], record["size"] = array.reach_m, 0.0 if array.region_given else diameter(air.places)
    if not bounded:
        record["reach"], record["size"] = REACH * array.reach_m, diameter(air.places)
    return prior


def fill_expectation(record: np.void, array: Array, air: StillAir) -> None:
    """Fill an `Expectation` record, with its densities scaled to add up to one."""
    axes, size = array.dimensions, diameter(air.places)
    box, margin = np.array([air.places.min(axis=0), air.places.max(axis=0)]), MARGIN * size
    record["upright"], record["region"], record["reach"], record["depth"] = axes - 2, air.region, array.reach_m, np.inf
    if array.region_given:
        record["even"] = 1 / np.ptp(air.region, axis=0)[:axes].prod()
        return
    closest = max(size / 2, array.closest_m)
    among = 0.5 * (size / 2 / closest) ** axes  # hardly a sound comes from within a board
    radii = np.geomspace(closest / SHELLS, array.reach_m, 2 * SHELLS)
    shells = 2 * (axes - 1) * pi * np.trapezoid((radii / np.hypot(radii, closest)) ** axes, np.log(radii))
    record["near"], record["margin"] = among / (np.ptp(box, axis=0)[:axes] + 2 * margin).prod(), margin
    record["far"], record["closest"], record["box"] = (1 - among) / shells, closest, box
    if array.grounded:
        record["ground"], record["depth"] = ground_plane(air.places), MOUNTED_M + UNEVEN * size


@kernel
def source_density(expected: Expectation, x: float, y: float, z: float) -> float:
    """Return the prior density of sources at a place, without regard to bounds, which a search tests by other means."""
    if expected.even:
        return expected.even
    box, squares = expected.box, x * x + y * y + expected.upright * z * z + expected.closest**2
    outside = max(box[0, 0] - x, x - box[1, 0], 0.0) ** 2 + max(box[0, 1] - y, y - box[1, 1], 0.0) ** 2
    outside += expected.upright * max(box[0, 2] - z, z - box[1, 2], 0.0) ** 2
    far = expected.far / (squares * sqrt(squares) if expected.upright else squares)
    return far + expected.near / (1.0 + outside / expected.margin**2) ** 2


@kernel
def log_grounding(expected: Expectation, x: float, y: float, z: float) -> float:
    """Return the log odds of a place by the ground alone: 0 above it, and down to minus `UNDERGROUND` below."""
    below = (expected.ground[0] * x + expected.ground[1] * y + expected.ground[2] - z) / expected.depth
    return -min(0.5 * below * below, UNDERGROUND) if below > 0.0 else 0.0


@kernel
def is_buried(expected: Expectation, x: float, y: float, z: float) -> bool:
    """Return whether a place is deeper than the ground can be expected to lie."""
    return log_grounding(expected, x, y, z) < -0.5


@kernel
def log_expected(expected: Expectation, x: float, y: float, z: float) -> float:
    """Return the log prior density of a place, with the bounds of the region, the reach and the ground."""
    total = log(source_density(expected, x, y, z)) + log_grounding(expected, x, y, z)
    for axis, at in enumerate((x, y, z)):
        low, high = expected.region[0, axis], expected.region[1, axis]
        if low < high and not low <= at <= high:
            total -= 0.5 * (max(low - at, at - high) / (EDGE * (high - low))) ** 2
    return total - 0.5 * beyond_reach(sqrt(x * x + y * y + expected.upright * z * z), expected.reach) ** 2
