"""A frame in which there is no wind and no sensor has a delay, so that the paper's equations hold as written.

In a steady wind of Mach vector M, sound covers the vector d in the range (-M.d + |S d|) / (1 - M²), where S
shrinks lengths across the wind by sqrt(1 - M²). The second term is a plain distance in stretched coordinates. The
first splits into a fixed delay for each sensor and a shift of the emission time. Nothing is approximated.
"""

import numpy as np

from soundranger.config.array import Array
from soundranger.config.layout import principal_axes
from soundranger.numeric import Floats

UNBOUNDED = 2.0  # reaches: the box that stands in where the user gives no region


class StillAir:
    """Maps between the user's frame and the one without wind, whose origin is the sensors' middle."""

    def __init__(self, array: Array) -> None:
        mach = np.array([*array.wind, 0.0]) / array.speed
        squeeze = 1 - mach @ mach
        root = np.sqrt(squeeze)
        self._stretch = (root * np.eye(3) + np.outer(mach, mach) / (1 + root)) / squeeze
        self._shrink = np.linalg.inv(self._stretch)
        self._lead = mach / squeeze / array.speed  # s per metre downwind
        self._centre = array.places.mean(axis=0) * (1, 1, array.dimensions == 3)
        self.windy = bool(mach.any())
        self.places = self.into(array.places)
        self.region = self.into(array.region)
        if not array.region_given:
            self.region[:, : array.dimensions] = [[-UNBOUNDED * array.reach_m], [UNBOUNDED * array.reach_m]]
        self.axes = principal_axes(self.places, array.dimensions)
        self.delays: Floats = array.delays - (array.places - self._centre) @ self._lead  # taken off arrival times

    def into(self, points: Floats) -> Floats:
        """Return the user's points in this frame."""
        return (points - self._centre) @ self._stretch

    def out_of(self, points: Floats) -> Floats:
        """Return this frame's points in the user's."""
        return (points @ self._shrink if self.windy else points) + self._centre

    def emission_time(self, point: Floats, time: float) -> float:
        """Return the true time of a sound that this frame places at `point` and `time`."""
        return time - float(point @ self._shrink @ self._lead) if self.windy else time

    def covariance_out_of(self, covariance: Floats) -> Floats:
        """Return a position's covariance in the user's frame."""
        return self._shrink @ covariance @ self._shrink if self.windy else covariance
