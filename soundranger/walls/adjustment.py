"""Fit a source and its walls together. Echoes hear the source from further places, and so pin it down too."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from soundranger.localization.fit import HUBER, MAX_STEPS
from soundranger.numeric import Floats, Indexes
from soundranger.walls.images import LEVEL, UPRIGHT
from soundranger.walls.planes import Plane

TRUE_TO_KIND = np.radians(0.5)  # how well builders make a wall upright or level
KNOWN_HEIGHT_M = 1e-4
IN_THE_PLANE = 100  # times firmer: in two dimensions nothing can show a wall's tilt
LOOSEST_M = 10.0  # the standard error of what the echoes leave open


@dataclass(frozen=True, eq=False)
class Path:
    """One image's sound at the microphones that hear it, by way of the numbered walls."""

    walls: tuple[int, ...]
    microphones: Indexes
    delays: Floats  # metres after the direct sound
    sigmas: Floats


@dataclass(frozen=True, eq=False)
class Adjustment:
    """The fitted source and walls, from a point in the room. A wall is given by its foot, its point nearest to
    there.
    """

    source: Floats
    emission: float
    feet: Floats  # (walls, 3)
    covariances: list[Floats]  # of each foot


def plane_at(foot: Floats) -> Plane:
    """Return the plane whose nearest point to the origin is this foot."""
    distance = float(np.linalg.norm(foot))
    return Plane(foot / distance, distance)


def adjust(
    places: Floats,
    direct: Path,
    source: Floats,
    planes: Sequence[Plane],
    kinds: Sequence[int],
    paths: Sequence[Path],
    dimensions: int,
) -> Adjustment:
    """Fit the source, its emission and the walls to all paths by robust least squares. `direct.delays` are the ranges
    of the direct sound, from any origin.
    """
    tilts = (
        np.array([np.arange(3) != kind if kind <= LEVEL else (0, 0, kind == UPRIGHT) for kind in kinds]) / TRUE_TO_KIND
    )
    if dimensions == 2:
        tilts *= IN_THE_PLANE

    def misfit(state: Floats) -> Floats:
        at, walls = state[:3], [plane_at(foot) for foot in state[4:].reshape(-1, 3)]
        distances = np.linalg.norm(places - at, axis=1)
        parts = [(direct.delays - state[3] - distances[direct.microphones]) / direct.sigmas]
        for path in paths:
            image = at
            for wall in path.walls:
                image = walls[wall].mirror(image)
            delays = np.linalg.norm(places[path.microphones] - image, axis=1) - distances[path.microphones]
            parts.append((path.delays - delays) / path.sigmas)
        parts.append((np.array([wall.normal for wall in walls]) * tilts).ravel())
        return np.concatenate([*parts, [(dimensions == 2) * (at[2] - source[2]) / KNOWN_HEIGHT_M]])

    emission = np.mean(direct.delays - np.linalg.norm(places[direct.microphones] - source, axis=1))
    start = np.concatenate([source, [emission], *(plane.normal * plane.offset for plane in planes)])
    solved = least_squares(misfit, start, loss="huber", f_scale=HUBER, max_nfev=2 * MAX_STEPS, x_scale="jac")
    covariance = np.linalg.inv(solved.jac.T @ solved.jac + np.eye(len(start)) / LOOSEST_M**2)
    blocks = [covariance[k : k + 3, k : k + 3] for k in range(4, len(start), 3)]
    return Adjustment(solved.x[:3], float(solved.x[3]), solved.x[4:].reshape(-1, 3), blocks)
