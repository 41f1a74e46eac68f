"""What the matcher knows of the array. Nothing changes it once it is built.

Throughout the matcher, times are ranges: metres that sound travels from the stream's origin.
"""

from math import sqrt
from typing import Annotated

import numpy as np

from soundranger import limits
from soundranger.config.array import Array
from soundranger.config.layout import diameter
from soundranger.jit import kernel
from soundranger.localization.fit import BASIC, Place, position_prior
from soundranger.localization.prior import source_prior
from soundranger.localization.still_air import StillAir
from soundranger.records import Table
from soundranger.stream import Floats, Integers

NEIGHBOURS = 512  # the most sensors in one match; further ones add nothing that shows
GATE = 4.0  # standard errors; loses one true arrival in 16,000


class Site(Place):
    reach: int  # how many of its neighbours can share a sound with it
    colocated_with: int  # an earlier sensor that stands together with it, or -1


class Layout:
    speed: float
    sigma: float  # of one arrival, before anything is learnt
    stated: bool  # `sigma` is the user's word
    path_share: float  # of the distance: what the unknown speed adds to `sigma`
    max_range: float
    horizon: float  # the longest that one sound takes from its first sensor to its last
    sharp: float  # the most spread that a sharp onset has
    spacing: float  # sensors nearer than this make a poor seed
    dimensions: int
    region: Annotated[Floats, (2, 3)]
    expected: Annotated[Floats, (3, 3)]  # where sources are: see `source_prior`
    prior: Annotated[Floats, BASIC]
    sites: Annotated[Table[Site], limits.SENSORS]
    neighbours: Annotated[Integers, (limits.SENSORS, NEIGHBOURS), "i2"]  # nearest first, from the sensor itself


def fill_layout(layout: np.void, array: Array, air: StillAir) -> None:
    # The matcher does not fit the speed; the emission time takes up about half of its error.
    sigma, share = array.errors.timing_s * array.speed, array.errors.speed_share / 2
    farthest = min(diameter(air.places), array.max_range)
    layout["speed"], layout["sigma"], layout["stated"] = array.speed, sigma, array.sigma_given
    layout["path_share"], layout["max_range"], layout["dimensions"] = share, array.max_range, array.dimensions
    layout["horizon"] = farthest + 2 * GATE * float(np.hypot(sigma, share * farthest))
    layout["sharp"] = array.detection.sharp_s * array.speed
    layout["spacing"], layout["region"] = 2 * array.together_m, air.region
    layout["expected"], layout["prior"] = source_prior(array, air), position_prior(air.region)
    for index, (place, together) in enumerate(zip(air.places, array.colocated)):
        squares = ((air.places - place) ** 2).sum(axis=1)
        near = np.flatnonzero(squares <= (2 * array.max_range) ** 2)
        near = near[np.argsort(squares[near], kind="stable")][:NEIGHBOURS]
        layout["neighbours"][index, : len(near)] = near
        layout["sites"][index] = *place, len(near), together[0] if together[0] < index else -1


@kernel
def distance(a: Place, x: float, y: float, z: float) -> float:
    return sqrt((a.x - x) ** 2 + (a.y - y) ** 2 + (a.z - z) ** 2)


@kernel
def apart(a: Place, b: Place) -> float:
    return distance(a, b.x, b.y, b.z)


@kernel
def variance_at(layout: Layout, away: float, spread: float) -> float:
    return layout.sigma**2 + spread**2 + (layout.path_share * away) ** 2
