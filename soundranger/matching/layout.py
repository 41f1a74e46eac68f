"""What the matcher knows of the array. Nothing changes it once it is built.

Throughout the matcher, times are ranges: metres that sound travels from the stream's origin.
"""

from math import sqrt
from typing import Annotated, cast

import numpy as np

from soundranger import limits
from soundranger.config.array import Array
from soundranger.config.layout import diameter, extents
from soundranger.jit import kernel
from soundranger.localization.fit import Place, Prior
from soundranger.localization.prior import Expectation, fill_expectation, fit_prior
from soundranger.localization.still_air import StillAir
from soundranger.numeric import Floats, Integers
from soundranger.records import Table
from soundranger.thresholds import GATE

NEIGHBOURS = limits.SENSORS_IN_EVENT
PLANE_FROM = 3.0  # array sizes: a nearer source's wave is so bent that noise leaves its root alone
LEAST_SINE = 0.02  # about a degree


class Site(Place):
    """One sensor's position in the frame of `StillAir`."""

    reach: int  # how many of its neighbours can share a sound with it
    colocated_with: int  # an earlier sensor that stands together with it, or -1


class Layout:
    sensors: int
    speed: float
    sigma: float  # of one arrival, before anything is learnt
    fixed_sigma: bool  # `sigma` is not learnt: it is the user's word, or the arrivals vouch for themselves
    path_share: float  # of the distance: what the unknown speed adds to `sigma`
    max_range: float
    horizon: float  # the longest that one sound takes from its first sensor to its last
    sharp: float  # the most spread that a sharp onset has
    spacing: float  # sensors nearer than this make a poor seed
    least_sine: float  # and so do those that lie more nearly on a line with the anchor
    distant: float  # where a plane wave is taken to come from; 0 if sources are too near for one
    dimensions: int  # of the space in which sources are sought: 2 for sensors on a line
    normal: Annotated[Floats, 3]  # in two dimensions, the plane of the sources is normal.x = offset
    offset: float
    region: Annotated[Floats, (2, 3)]
    expected: Expectation
    prior: Prior
    sites: Annotated[Table[Site], limits.SENSORS]
    neighbours: Annotated[Integers, (limits.SENSORS, NEIGHBOURS), "i2"]  # nearest first, from the sensor itself


def fill_layout(layout: np.void, array: Array, air: StillAir) -> None:
    """Fill a `Layout` record from the array's settings, with each sensor's neighbours by distance."""
    # The matcher does not fit the speed; the emission time takes up about half of its error.
    sigma, share = array.errors.timing_s * array.speed, array.errors.speed_share / 2
    size, spread = diameter(air.places), extents(air.places)
    farthest, small = min(size, array.max_range), size < array.closest_m
    layout["speed"], layout["sigma"] = array.speed, sigma
    layout["sensors"], layout["path_share"], layout["max_range"] = len(array.ids), share, array.max_range
    # On a board, an onset is less sure than sound takes to cross it.
    slack = max(2 * GATE * float(np.hypot(sigma, share * farthest)), array.detection.frame_s * array.speed * small)
    layout["horizon"], layout["distant"] = farthest + slack, array.reach_m / 2 * (array.reach_m > PLANE_FROM * size)
    layout["dimensions"], layout["normal"] = 2 if array.collinear else array.dimensions, air.axes[2]
    layout["offset"] = air.region[0, 2] if array.dimensions == 2 else 0.0
    layout["least_sine"] = min(LEAST_SINE, spread[1] / spread[0]) if layout["dimensions"] == 3 else LEAST_SINE
    layout["sharp"] = array.detection.sharp_s * array.speed
    layout["spacing"], layout["region"] = 2 * array.together_m, air.region
    layout["prior"] = cast(np.void, fit_prior(array, air))
    fill_expectation(layout["expected"], array, air)
    for index, (place, together) in enumerate(zip(air.places, array.colocated)):
        squares = ((air.places - place) ** 2).sum(axis=1)
        near = np.flatnonzero(squares <= (2 * array.max_range) ** 2)
        near = near[np.argsort(squares[near], kind="stable")][:NEIGHBOURS]
        layout["neighbours"][index, : len(near)] = near
        layout["sites"][index] = *place, len(near), together[0] if together[0] < index else -1


@kernel
def distance(a: Place, x: float, y: float, z: float) -> float:
    """Return the distance in metres from a place to a point."""
    return sqrt((a.x - x) ** 2 + (a.y - y) ** 2 + (a.z - z) ** 2)


@kernel
def apart(a: Place, b: Place) -> float:
    """Return the distance in metres between two places."""
    return distance(a, b.x, b.y, b.z)


@kernel
def variance_at(layout: Layout, away: float, toa_sigma_m: float) -> float:
    """Return the variance in m² of an arrival from a source so far `away`, with its own error `toa_sigma_m`.

    An error in the speed of sound adds to it, but not along the way that all sensors share, however far the source.
    """
    return layout.sigma**2 + toa_sigma_m**2 + (layout.path_share * min(away, layout.horizon)) ** 2


@kernel
def seed_normal(layout: Layout) -> tuple[float, float, float]:
    """Return the normal of the plane in which sources are sought in two dimensions."""
    return layout.normal[0], layout.normal[1], layout.normal[2]
