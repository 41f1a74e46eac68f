"""The walls of all sounds so far, under stable ids.

A wall is kept as its foot, the point of it nearest to the middle of the array, so that sightings add up as
Gaussians. A sighting that agrees with no known wall starts a new one.
"""

from dataclasses import dataclass, field

import numpy as np

from soundranger.numeric import Floats
from soundranger.thresholds import GATE
from soundranger.walls.adjustment import plane_at
from soundranger.walls.planes import Plane

SAME_M, SAME_RADIANS = 0.05, 0.03  # no wall is flatter than this, so nearer sightings are one wall


@dataclass
class Wall:
    """A wall as it is reported, in the user's frame."""

    id: int
    plane: Plane
    point: Floats  # on the wall, amid its reflections
    offset_sigma: float  # m, at `point`
    normal_sigma_deg: float
    sounds: int
    echoes: list[int]  # ids; one list for all states of the wall


@dataclass
class _Sightings:
    """All sightings of one wall, in information form."""

    information: Floats = field(default_factory=lambda: np.zeros((3, 3)))
    weighted: Floats = field(default_factory=lambda: np.zeros(3))
    points: Floats = field(default_factory=lambda: np.zeros(3))
    count: int = 0
    echoes: list[int] = field(default_factory=list)

    @property
    def foot(self) -> Floats:
        return np.linalg.inv(self.information) @ self.weighted

    def sigmas_from(self, foot: Floats, covariance: Floats) -> float:
        """Return the Mahalanobis distance of a new sighting from this wall."""
        step, distance = self.foot - foot, np.linalg.norm(foot)
        along = np.outer(foot, foot) / distance**2
        slack = (SAME_M**2 * along + (SAME_RADIANS * distance) ** 2 * (np.eye(3) - along)) / 4
        return float(np.sqrt(step @ np.linalg.solve(covariance + np.linalg.inv(self.information) + slack, step)))


class Survey:
    def __init__(self, centre: Floats) -> None:
        self._centre = centre
        self._walls: list[_Sightings] = []

    def planes(self) -> list[Plane]:
        """Return the known walls, relative to the centre."""
        return [plane_at(wall.foot) for wall in self._walls]

    def add(self, foot: Floats, covariance: Floats, point: Floats, shared_m: float) -> Wall:
        """Add a sighting relative to the centre, and return its wall. `shared_m` is the error that all sightings have
        in common.
        """
        apart = [wall.sigmas_from(foot, covariance) for wall in self._walls]
        if not apart or min(apart) > GATE:
            self._walls.append(_Sightings())
            apart.append(0.0)
        wall = self._walls[number := int(np.argmin(apart))]
        information = np.linalg.inv(covariance)
        wall.information += information
        wall.weighted += information @ foot
        wall.points += point
        wall.count += 1
        plane, spread = plane_at(wall.foot), np.linalg.inv(wall.information)
        point = wall.points / wall.count
        point = point - plane.beyond(point) * plane.normal
        lever = plane.normal - (point - wall.foot) / plane.offset  # how a move of the foot shifts the wall at `point`
        across = np.eye(3) - np.outer(plane.normal, plane.normal)
        tilt = np.hypot(np.sqrt(max(np.linalg.eigvalsh(across @ spread @ across)[-1], 0.0)), shared_m) / plane.offset
        return Wall(
            id=number + 1,
            plane=Plane(plane.normal, plane.offset + float(plane.normal @ self._centre)),
            point=point + self._centre,
            offset_sigma=float(np.sqrt(lever @ spread @ lever + shared_m**2)),
            normal_sigma_deg=float(np.degrees(tilt)),
            sounds=wall.count,
            echoes=wall.echoes,
        )
