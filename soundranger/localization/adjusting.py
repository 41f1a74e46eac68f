"""Changes to a located sound after its fit: a wider region, and a place inside the user's region."""

from dataclasses import replace
from math import atan2, degrees, hypot

import numpy as np

from soundranger.config.array import Array
from soundranger.flow.sounds import Bearing, Fix, Spot
from soundranger.localization.bearing import UNKNOWN_DEG, linear_errors
from soundranger.numeric import Floats
from soundranger.thresholds import FULL_TURN, GATE

WORST_TILT_DEG = 2.0  # how well a small array is built and aimed, with what its own body does to the wave
ROUNDING = 1e-9  # of a variance


def widen(spot: Spot, extra: Floats) -> None:
    """Add a covariance in m² to a spot's, and what follows from that to the errors of its bearing."""
    spot.covariance = spot.covariance + extra
    if (bearing := spot.bearing) is not None:
        axis = np.array(bearing.cone.axis if bearing.cone else (0.0, 0.0, 1.0))
        *angles, cone_deg = np.degrees(linear_errors(np.subtract(spot.position, bearing.origin), extra, axis)).tolist()
        cone = bearing.cone and replace(
            bearing.cone, sigma_deg=min(hypot(bearing.cone.sigma_deg, cone_deg), UNKNOWN_DEG)
        )
        spot.bearing = replace(bearing, sigma_deg=min(hypot(bearing.sigma_deg, max(angles)), UNKNOWN_DEG), cone=cone)


def allow_for_tilt(spot: Spot, array: Array, size_m: float) -> None:
    """Widen a bearing by the error in the whole array's orientation, which no residual shows and no sensor reduces."""
    if spot.bearing and array.errors.position_m:
        tilt = min(array.errors.position_m / size_m, np.radians(WORST_TILT_DEG))
        level = np.array([1.0, 1.0, array.dimensions - 2])
        way = np.subtract(spot.position, spot.bearing.origin) * level
        widen(spot, tilt**2 * ((way @ way) * np.diag(level) - np.outer(way, way)))


def confined(fix: Fix, array: Array) -> Fix | None:
    """Return the sound with all its places in the user's region, or None if none can lie there.

    One that lies inside is preferred. One that lies outside within its error goes to the likeliest place on the edge.
    """
    if not array.region_given or (not fix.alternatives and _is_inside(fix, array)):
        return fix
    moved = [_moved_inside(spot, array) for spot in (fix, *fix.alternatives)]
    if not (kept := sorted((one for one in moved if one[0] <= GATE), key=lambda one: one[0])):
        return None
    best, *others = (spot for _, spot in kept)
    fix.time, fix.position, fix.covariance, fix.bearing = best.time, best.position, best.covariance, best.bearing
    fix.alternatives = others
    return fix


def _is_inside(spot: Spot, array: Array) -> bool:
    (low, high), (x, y, z) = array.region.tolist(), spot.position
    return bool(low[0] <= x <= high[0] and low[1] <= y <= high[1] and (array.dimensions == 2 or low[2] <= z <= high[2]))


def _moved_inside(spot: Spot, array: Array) -> tuple[float, Spot]:
    """Return by how many standard errors a spot must move to lie in the region, and a copy that has."""
    axes, old = array.dimensions, np.array(spot.position)
    new, covariance, squares = old.copy(), spot.covariance.copy(), 0.0
    for _ in range(axes):
        over = (new - np.clip(new, *array.region))[:axes] / np.sqrt(covariance.diagonal()[:axes].clip(1e-30))
        over[covariance.diagonal()[:axes] < ROUNDING * spot.covariance.diagonal()[:axes]] = 0.0  # held already
        if not abs(over[axis := int(np.abs(over).argmax())]) > 1e-6:
            break
        gain = covariance[axis] / covariance[axis, axis] ** 0.5  # as a Kalman filter takes an exact measurement
        new, covariance, squares = new - gain * over[axis], covariance - np.outer(gain, gain), squares + over[axis] ** 2
    new[:axes] = np.clip(new, *array.region)[:axes]
    farther = np.linalg.norm(array.places - new, axis=1).mean() - np.linalg.norm(array.places - old, axis=1).mean()
    bearing = spot.bearing and toward(spot.bearing, new)
    return squares**0.5, Spot(
        spot.time - float(farther) / array.speed, new.tolist(), spot.covariance, spot.time_sigma, bearing
    )


def toward(bearing: Bearing, position: Floats) -> Bearing:
    """Return the bearing with the same origin and errors that points at this position."""
    x, y, z = way = position - bearing.origin
    cosine = float(way @ bearing.cone.axis / np.linalg.norm(way)) if bearing.cone else 0.0
    cone = bearing.cone and replace(bearing.cone, angle_deg=degrees(np.arccos(np.clip(cosine, -1, 1))))
    return replace(
        bearing, azimuth_deg=degrees(atan2(x, y)) % FULL_TURN, elevation_deg=degrees(atan2(z, hypot(x, y))), cone=cone
    )


def allow_for_bias(fix: Fix, array: Array, bias_s: float) -> None:
    """Widen a sound's regions by an error of its delays that passes for another place."""
    for spot in (fix, *fix.alternatives) if bias_s else ():
        widen(spot, 2 * (bias_s * array.speed) ** 2 * np.diag([1, 1, array.dimensions - 2]))
