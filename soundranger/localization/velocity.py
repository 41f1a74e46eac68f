"""A source's velocity from the Doppler stretches between sensors."""

import numpy as np

from soundranger.config.array import Array
from soundranger.flow.sounds import Fix, Motion
from soundranger.flow.tdoa import TdoaCandidates
from soundranger.numeric import Floats

FAST = 30.0  # m/s: the prior standard error along a way that the sensors do not see


def gradients(places: Floats, position: Floats | list[float], dimensions: int) -> Floats:
    """Return the Jacobian (sensors, 3) of the paths' lengths in the source's position, less their mean."""
    ways = position - places
    ways *= (1, 1, dimensions - 2) / (np.linalg.norm(ways, axis=1, keepdims=True) + 1e-12)
    return ways - ways.mean(axis=0)


def fit_velocity(jacobian: Floats, speeds: Floats, sigma: float) -> Motion:
    """Return the least-squares velocity for the rates in m/s at which paths grow, up to a part that all share.

    `sigma` is the standard error of each rate. Larger residuals raise it.
    """
    sigma = max(sigma, 1e-6)
    speeds, spare = speeds - speeds.mean(), len(speeds) - 1 - np.count_nonzero(jacobian.any(axis=0))
    for _ in range(2):
        covariance = np.linalg.inv(jacobian.T @ jacobian / sigma**2 + np.eye(3) / FAST**2)
        velocity = covariance @ jacobian.T @ speeds / sigma**2
        if spare > 0:
            sigma = max(sigma, float(np.linalg.norm(speeds - jacobian @ velocity)) / spare**0.5)
    return Motion(velocity, covariance.astype(float))


def note_motion(fix: Fix, candidates: TdoaCandidates, array: Array) -> None:
    """Give the fix of a segment the moment that it holds for, and its velocity if the candidates have stretches."""
    fix.moment = fix.time + candidates.segment.extent.duration / 2
    if doppler := candidates.doppler:
        jacobian = gradients(array.places[fix.arrivals["sensor"]], fix.position, array.dimensions)
        stretches = doppler.stretches[candidates.rows_of(fix.arrivals)]
        fix.motion = fit_velocity(jacobian, stretches * array.speed, doppler.sigma * array.speed)
