"""Source and emission time in closed form (Boutin and Kemper, Theorem 1), in any dimension from 2."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from soundranger.errors import InputError
from soundranger.numeric import Floats

ROUNDING = 1e-9  # in coordinates scaled to the array, anything smaller is zero


@dataclass(frozen=True, eq=False)
class Solution:
    """A source's position in metres, and its time of emission in seconds."""

    position: Floats
    time: float


def multilaterate(positions: ArrayLike, times: ArrayLike, speed: float = 343.0) -> list[Solution]:
    """Every source that explains the arrival `times` at sensors in `positions`, of shape (m, n), earliest first.

    Needs m >= n + 1 sensors that do not lie in one plane (for n = 2, on one line). A solution that would
    have sounded after it was heard is dropped, so there are none, one or two. With inexact times and
    m > n + 1 the result is the paper's least-squares one: near the best fit, but unweighted.
    """
    places, clock = _checked(positions, times, speed)
    # The equations square times and coordinates, which would cancel every digit of Unix times or UTM metres.
    first = int(clock.argmin())
    scale = float(np.linalg.norm(places - places[first], axis=1).max()) or 1.0
    a, t = (places - places[first]) / scale, (clock - clock[first]) * speed / scale
    rounding = max(ROUNDING, 4 * float(np.spacing(abs(clock).max()) * speed + np.spacing(abs(places).max())) / scale)
    if np.linalg.svd(a, compute_uv=False)[-1] < ROUNDING:
        raise InputError("the sensors lie in one plane or line, so its two sides cannot be told apart")
    roots = _full_rank(a, t, rounding) or _rank_deficient(a, t, rounding)
    return [
        Solution(places[first] + x * scale, float(clock[first] + emitted * scale / speed))
        for emitted, x in sorted(roots, key=lambda root: root[0])
        if _causal(a, t, emitted, x)
    ]


def _full_rank(a: Floats, t: Floats, rounding: float) -> list[tuple[float, Floats]]:
    """Theorem 1a: where A has rank n + 2, the linear system has the one solution."""
    matrix = np.column_stack([-2 * t, 2 * a, -np.ones(len(t))])
    unknowns, _, _, singular = np.linalg.lstsq(matrix, (a**2).sum(axis=1) - t**2, rcond=None)
    if len(singular) < matrix.shape[1] or singular[-1] < rounding * singular[0]:
        return []
    return [(unknowns[0], unknowns[1:-1])]


def _rank_deficient(a: Floats, t: Floats, rounding: float) -> list[tuple[float, Floats]]:
    """Theorem 1b: otherwise x = t u + v, and t solves a quadratic that by Theorem 1c never vanishes."""
    inverse = np.linalg.pinv(np.column_stack([2 * a, -np.ones(len(t))]))
    slope, intercept = 2 * inverse @ t, inverse @ ((a**2).sum(axis=1) - t**2)
    u, alpha, v, beta = slope[:-1], slope[-1], intercept[:-1], intercept[-1]
    return [(root, root * u + v) for root in _roots(float(u @ u) - 1, 2 * u @ v - alpha, v @ v - beta, rounding)]


def _roots(a: float, b: float, c: float, rounding: float) -> list[float]:
    """Return the real roots of a t² + b t + c, also where the square term vanishes or the root is double."""
    if abs(a) < ROUNDING:
        return [-c / b] if b else []
    discriminant, size = b * b - 4 * a * c, max(b * b, abs(4 * a * c), abs(a))
    if -rounding * size <= discriminant <= 1e-13 * size:
        return [-b / (2 * a)]
    if discriminant < 0:
        return []
    q = -(b + np.copysign(np.sqrt(discriminant), b)) / 2
    return [q / a, c / q]


def _causal(a: Floats, t: Floats, emitted: float, x: Floats) -> bool:
    """Return whether the sound runs forward to the sensors. The squared equations also hold where it runs backward."""
    distances = np.linalg.norm(a - x, axis=1)
    return bool(np.abs(t - emitted - distances).sum() < np.abs(t - emitted + distances).sum())


def _checked(positions: ArrayLike, times: ArrayLike, speed: float) -> tuple[Floats, Floats]:
    places, clock = np.asarray(positions, dtype=float), np.asarray(times, dtype=float)
    if places.ndim != 2 or places.shape[1] < 2 or clock.shape != places.shape[:1]:
        raise InputError(f"need positions of shape (m, n), n >= 2, and m times; got {places.shape} and {clock.shape}")
    count, dimensions = places.shape
    if count <= dimensions:
        raise InputError(f"{dimensions} dimensions need at least {dimensions + 1} sensors; got {count}")
    if not (np.isfinite(places).all() and np.isfinite(clock).all() and 0 < speed < np.inf):
        raise InputError("positions and times must be finite, and the speed positive")
    return places, clock
