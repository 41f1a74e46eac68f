"""Sound fixes a layout only up to a shift, a rotation and a reflection. These functions choose among them."""

from collections.abc import Callable

import numpy as np

from soundranger.config.layout import THIN
from soundranger.numeric import Floats

ALONG = 0.98  # the quantile of a pair's TDOAs that is taken for their distance; the largest may be wild
Move = Callable[[Floats], Floats]


def rigid_move(moving: Floats, target: Floats, weights: Floats, axes: int) -> Move:
    """Return the shift, rotation and perhaps reflection that lays one set of points on the other (weighted
    Procrustes).
    """
    here, there = (weights @ one[:, :axes] / weights.sum() for one in (moving, target))
    left, _, right = np.linalg.svd((moving[:, :axes] - here).T * weights @ (target[:, :axes] - there))
    return lambda points: np.hstack([(points[:, :axes] - here) @ left @ right + there, points[:, axes:]])


def conventional(places: Floats, axes: int) -> tuple[Floats, list[int]]:
    """Return the places in a frame of their own, and the sensors that define it: origin, x axis, y side, z side.

    Each is the first in the file that stands well off what those before it span.
    """
    offsets = places[:, :axes] - places[0, :axes]
    rest, chosen, rows = offsets, [0], []
    for _ in range(axes):
        lengths = np.linalg.norm(rest, axis=1)
        chosen.append(int(np.argmax(lengths >= lengths.max() / 3)))
        rows.append(rest[chosen[-1]] / (lengths[chosen[-1]] + 1e-30))
        rest = rest - np.outer(rest @ rows[-1], rows[-1])
    return np.hstack([offsets @ np.transpose(rows), places[:, axes:]]), chosen


def without_moves(covariance: Floats, places: Floats) -> Floats:
    """Return the covariance of the layout's shape alone, without what a shift or a rotation of the whole would do."""
    (count, axes), offsets = places.shape, places - places.mean(axis=0)
    moves = [np.tile(np.eye(axes)[i], count) for i in range(axes)]
    for i in range(axes):
        for j in range(i):
            moves.append((np.outer(offsets[:, i], np.eye(axes)[j]) - np.outer(offsets[:, j], np.eye(axes)[i])).ravel())
    rest = np.eye(count * axes) - np.linalg.pinv(np.array(moves)) @ moves
    return rest @ covariance @ rest.T


def from_delays(ranges: Floats, axes: int, share: float = ALONG) -> Floats:
    """Return a first layout (sensors, 3) by multidimensional scaling. Some sound comes nearly along each pair, whose
    TDOA is then their distance.
    """
    apart = np.zeros((ranges.shape[1],) * 2)
    for sensor, own in enumerate(ranges.T):
        delays = np.sort(np.abs(ranges - own[:, None]), axis=0)
        counts = (~np.isnan(delays)).sum(axis=0)
        apart[sensor] = delays[(share * np.maximum(counts - 1, 0)).astype(int), np.arange(len(apart))]
    squares = np.nan_to_num(apart, nan=np.nanmax(apart)) ** 2
    values, vectors = np.linalg.eigh(-(squares - squares.mean(0) - squares.mean(1)[:, None] + squares.mean()) / 2)
    places = vectors[:, -axes:] * np.sqrt(np.maximum(values[-axes:], THIN**2 * values[-1]))
    return np.pad(places, ((0, 0), (0, 3 - axes)))
