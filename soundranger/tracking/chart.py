"""The coordinates in which tracks are filtered: metres near the array, and direction and inverse range far from it.

A far source's direction is well known and its range hardly at all, so that its region is no ellipse in metres.
Homogeneous coordinates serve both, and let a track pass from one to the other.
"""

from math import sqrt

import numpy as np

from soundranger.config.array import Array
from soundranger.localization.region import FAR
from soundranger.numeric import Floats

ROOM = 8.0  # times the power of its distance: the volume in which an unrelated sound at that distance might have been


class Chart:
    """The way w from the sensors' middle becomes the vector (w, R), scaled to the length R.

    That has one coordinate more than a position, and only its direction counts. Far beyond the radius R, the last
    coordinate is R² over the range.
    """

    def __init__(self, array: Array) -> None:
        self.axes, self.size = array.dimensions, array.dimensions + 1
        self.middle = array.places.mean(axis=0)[: self.axes]
        self._span = float(np.linalg.norm(array.places[:, : self.axes] - self.middle, axis=1).max())
        self.radius = FAR * self._span
        self._least = self.radius / max(2 * array.reach_m, 2 * self.radius)

    def into(self, position: Floats | list[float]) -> Floats:
        """Return a position's coordinates."""
        point = np.append(position[: self.axes] - self.middle, self.radius)
        return point * (self.radius / sqrt(point @ point))

    def out_of(self, point: Floats) -> Floats:
        """Return the position at some coordinates. Beyond infinity lies just a long way."""
        return self.middle + point[:-1] * (self.radius / max(point[-1], self._least * sqrt(point @ point)))

    def jacobian(self, position: Floats | list[float]) -> Floats:
        """Return the derivative of the coordinates in the position, of shape (size, axes)."""
        unit = self.into(position) / self.radius
        return unit[-1] * (np.eye(self.size, self.axes) - np.outer(unit, unit[:-1]))

    def clutter_spatial_density(self, position: list[float]) -> float:
        """Return the density on the chart's sphere of sounds that belong to no track."""
        distance, jacobian = float(np.linalg.norm(position[: self.axes] - self.middle)), self.jacobian(position)
        return 1 / (ROOM * max(distance, self._span) ** self.axes * sqrt(np.linalg.det(jacobian.T @ jacobian)))
