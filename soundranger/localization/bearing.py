"""The direction of a source, where that is known much better than its range."""

from math import atan2, degrees, hypot, pi, sqrt

import numpy as np

from soundranger.flow.sounds import Bearing, Cone
from soundranger.numeric import Floats
from soundranger.thresholds import CONFIDENCE, FULL_TURN, Z_95

OUTSIDE = 1.5  # times the farthest sensor's distance from the middle
BETTER = 4.0  # the range's error over the least error across it
VAGUE = 0.3  # of the range: with a larger error a bearing is given in any case
UNKNOWN_DEG = FULL_TURN / 2 / Z_95  # the error of an angle that may be any


def _angles(ways: Floats, axis: Floats) -> Floats:
    """Return the azimuth, the elevation and the angle from the axis of each direction, in radians."""
    x, y, z = ways.T
    along = ways @ axis
    beside = np.sqrt(np.maximum(x * x + y * y + z * z - along * along, 0))
    return np.arctan2([x, z, beside], [y, np.hypot(x, y), along]).T


def linear_errors(way: Floats, covariance: Floats, axis: Floats) -> Floats:
    """Return the standard errors of the three angles, from the position's covariance through their Jacobian."""
    (x, y, z), squares = way.tolist(), float(way @ way)
    level, beside = hypot(x, y) + 1e-12, np.cross(np.cross(axis, way), way)
    gradients = np.array(
        [
            (y / level**2, -x / level**2, 0),
            np.array((-x * z / level, -y * z / level, level)) / squares,
            beside / (np.linalg.norm(beside) * sqrt(squares) + 1e-300),
        ]
    )
    return np.sqrt(np.maximum(((gradients @ covariance) * gradients).sum(axis=1), 0))


def find_bearing(
    origin: Floats, radius: float, position: Floats, covariance: Floats, samples: Floats | None, line: Floats | None
) -> Bearing | None:
    """Return the bearing from `origin`, or None if the source is within the sensors' `radius` or its range is as well
    known.

    The errors come from the posterior `samples` where there are any, and else from the covariance. `line` is the axis
    of sensors that lie on one.
    """
    way, axis = position - origin, np.array((0.0, 0.0, 1.0)) if line is None else line
    if (distance := sqrt(way @ way)) < OUTSIDE * radius:
        return None
    angles = _angles(way, axis)
    if samples is None:
        errors, range_share = linear_errors(way, covariance, axis), sqrt(way @ covariance @ way) / distance**2
    else:
        ways = samples - origin
        off = np.abs((_angles(ways, axis) - angles + pi) % (2 * pi) - pi)
        errors = np.sort(off, axis=0)[int(CONFIDENCE * len(off))] / Z_95
        range_share = float(np.log((ways * ways).sum(axis=1)).std()) / 2
    across = (errors[0] * np.cos(angles[1]), errors[1] if covariance[2, 2] and line is None else np.inf)
    if range_share < BETTER * min(*across, np.inf if line is None else errors[2]) and range_share < VAGUE:
        return None
    sigmas = np.minimum(np.degrees(errors), UNKNOWN_DEG).tolist()
    cone = None if line is None else Cone(line.tolist(), degrees(angles[2]), sigmas[2])
    return Bearing(
        origin.tolist(), degrees(atan2(way[0], way[1])) % FULL_TURN, degrees(angles[1]), max(sigmas[:2]), cone
    )
