"""The fit for just two sensors, in closed form: their delay gives the angle from their axis, and no range."""

from math import acos, cos, degrees, hypot, sin, sqrt

import numpy as np

from soundranger.config.array import Array
from soundranger.flow.arrivals import Arrivals
from soundranger.flow.sounds import Bearing, Cone, Fix, Match, Spot
from soundranger.localization.adjusting import allow_for_tilt, toward
from soundranger.localization.still_air import StillAir
from soundranger.numeric import Floats
from soundranger.thresholds import Z_95


def _cosine(arrivals: Arrivals, array: Array, air: StillAir) -> tuple[float, float]:
    """Return the cosine of a plane wave's angle from the axis, which noise may take beyond 1, and the spacing."""
    first, second = air.places[arrivals["sensor"]] @ air.axes[0]
    return (arrivals.item(0)[0] - arrivals.item(1)[0]) * array.speed / (second - first), abs(second - first)


def _acos(cosine: float) -> float:
    return acos(min(max(cosine, -1.0), 1.0))


def _place(angle: float, side: int, array: Array, air: StillAir) -> Floats:
    """Return the point at this angle from the axis, at the median of the ranges that are expected."""
    nearest = max(array.closest_m, float(np.linalg.norm(air.places[1] - air.places[0])))
    place = sqrt(nearest * array.reach_m) * (cos(angle) * air.axes[0] + side * sin(angle) * air.axes[1])
    return np.append(place[:2] + air.places.mean(axis=0)[:2], air.region[0, 2])


def rough_match(arrivals: Arrivals, score: float, array: Array, air: StillAir) -> Match:
    """Return the match of two arrivals, whose delays have been taken off."""
    place, heard = _place(_acos(_cosine(arrivals, array, air)[0]), 1, array, air), float(arrivals["time"].mean())
    travel = float(np.linalg.norm(air.places - place, axis=1).mean()) / array.speed
    return Match(arrivals, place, heard - travel, heard, score)


def locate_pair(match: Match, arrivals: Arrivals, array: Array, air: StillAir) -> Fix:
    """Return the sound on one side of the axis, with its mirror image as the alternative.

    The cosine's error is that of two arrivals and of the speed, and what the curvature of a near wave can add.
    """
    errors, (cosine, spacing) = array.errors, _cosine(arrivals, array, air)
    measured = 0.0 if array.sigma_given else float((arrivals["toa_sigma_s"] ** 2).sum())
    curvature = (spacing / max(array.closest_m, spacing)) ** 2 / 16 * abs(cosine) * max(1 - cosine**2, 0.0)
    sigma = hypot(
        sqrt(2 * errors.timing_s**2 + measured) * array.speed / spacing, errors.speed_share * cosine, curvature
    )
    angle, middle = _acos(cosine), air.out_of(air.places.mean(axis=0))
    sigma_rad = max(abs(_acos(cos(angle) + way * Z_95 * sigma) - angle) for way in (-1, 1)) / Z_95
    cone, spots = Cone(air.axes[0].tolist(), degrees(angle), degrees(sigma_rad)), []
    time = rough_match(arrivals, match.score, array, air).time
    for side in (1, -1):
        place = air.out_of(_place(angle, side, array, air))
        origin = np.append(middle[:2], place[2])
        way = place - origin
        across = np.cross(way, (0.0, 0.0, 1.0))
        covariance = np.outer(way, way) + sigma_rad**2 * np.outer(across, across) + np.eye(3) * errors.position_m**2
        bearing = toward(Bearing(origin.tolist(), 0.0, 0.0, cone.sigma_deg, cone), place)
        spots.append(Spot(time, place.tolist(), covariance, sqrt(way @ way) / array.speed, bearing))
        allow_for_tilt(spots[-1], array, spacing)
    reported, (one, other) = arrivals.copy(), spots
    reported["time"] += air.delays[arrivals["sensor"]]
    own = one.time, one.position, one.covariance, one.time_sigma, one.bearing
    return Fix(*own, match.score, reported, [0.0, 0.0], [other], None, errors.timing_s)
