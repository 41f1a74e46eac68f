"""A source's velocity from the Doppler stretches between sensors."""

import numpy as np

from soundranger.config.array import Array
from soundranger.flow.sounds import Fix, Match, Motion
from soundranger.flow.tdoa import TdoaCandidates
from soundranger.numeric import Floats
from soundranger.thresholds import GATE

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


def has_moved(
    moving: Match | None, still: Match | None, candidates: TdoaCandidates, array: Array, places: Floats
) -> bool:
    """Return whether a segment's match among `candidates` with stretches is likelier than its match without any.

    At single sensors a stretch also gains where two notes overlap, as with an echo or a second singer. Those stretches
    fit no one velocity. Where too few sensors check that, the place that more of them agree on is taken.
    """
    if not (moving and (doppler := candidates.doppler)):
        return False
    arrivals = moving.arrivals.copy()
    arrivals["time"] += array.delays[arrivals["sensor"]]
    speeds = doppler.stretches[candidates.rows_of(arrivals)] * array.speed
    jacobian = gradients(places[arrivals["sensor"]], moving.position, array.dimensions)
    rest = speeds - speeds.mean() - jacobian @ fit_velocity(jacobian, speeds, doppler.sigma * array.speed).velocity
    checks = len(arrivals) - array.min_to_solve
    if checks > 1 and speeds.var() > GATE**2 * (rest @ rest) / checks:
        return True
    return len(arrivals) >= len(still.arrivals) if still else checks <= 1
