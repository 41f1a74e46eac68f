"""Many points placed at once by their ranges to the same anchors: sources from sensors, or sensors from sources."""

import numpy as np

from soundranger.numeric import Floats

STEPS = 12


def cauchy(residuals: Floats, width: float | Floats) -> Floats:
    """Its loss; nothing for a missing range."""
    return np.nan_to_num(np.log1p((residuals / width) ** 2))


def distances(points: Floats, anchors: Floats) -> Floats:
    return np.sqrt(((points[..., None, :] - anchors) ** 2).sum(axis=-1) + 1e-18)


def irls(
    starts: Floats, anchors: Floats, ranges: Floats, axes: int, width: float, timed: bool
) -> tuple[Floats, Floats, Floats]:
    """From `starts` of shape (tries, points, 3): the points reached, their emissions, and their losses.

    The loss narrows by degrees to `width`. With `timed`, the ranges are distances and there is no emission.
    """
    heard, points, size = ~np.isnan(ranges), starts.copy(), float(np.ptp(anchors, axis=0).max())
    ranges, middle = np.nan_to_num(ranges), anchors.mean(axis=0)
    weights = np.broadcast_to(heard, (len(starts), *heard.shape)) + 1e-12
    for loss_width in np.geomspace(max(size / 5, width), width, STEPS):
        away = distances(points, anchors)
        ways, residuals = (points[..., None, :axes] - anchors[:, :axes]) / away[..., None], ranges - away
        if not timed:
            shares = weights / weights.sum(axis=-1, keepdims=True)
            emissions = (shares * residuals).sum(axis=-1, keepdims=True)
            ways, residuals = ways - (shares[..., None] * ways).sum(axis=-2, keepdims=True), residuals - emissions
        weighted = (weights[..., None] * ways).swapaxes(-1, -2)
        reach = np.maximum(np.linalg.norm(points - middle, axis=-1), size)[..., None, None] / 2
        steps = np.linalg.solve(
            weighted @ ways + np.eye(axes) * (loss_width / reach) ** 2, weighted @ residuals[..., None]
        )
        steps *= np.minimum(1, reach / (np.linalg.norm(steps, axis=-2, keepdims=True) + 1e-30))
        points[..., :axes] += steps[..., 0]
        weights = heard / (1 + ((residuals - (ways @ steps)[..., 0]) / loss_width) ** 2) + 1e-12
    residuals = ranges - distances(points, anchors)
    emissions = (weights * residuals).sum(axis=-1) / weights.sum(axis=-1) * (not timed)
    return points, emissions, (cauchy(residuals - emissions[..., None], width) * heard).sum(axis=-1)


def likely_starts(anchors: Floats, ranges: Floats, axes: int, height: float, count: int) -> Floats:
    """(count, points, 3): of some hundred places in, around and far from the anchors, those that fit best."""
    rng, middle, size = np.random.default_rng(0), anchors.mean(axis=0), float(np.ptp(anchors, axis=0).max())
    ways = rng.normal(size=(600, 3)) * (1, 1, axes == 3)
    tried = middle + ways / np.linalg.norm(ways, axis=1)[:, None] * size * np.geomspace(0.15, 6, len(ways))[:, None]
    tried = np.vstack([tried, anchors + 0.03 * size * rng.normal(size=anchors.shape)])
    tried[:, axes:] = height
    heard, away, ranges = 1.0 * ~np.isnan(ranges), distances(tried, anchors), np.nan_to_num(ranges)
    sums = ranges.sum(axis=1)[:, None] - heard @ away.T
    squares = heard @ (away**2).T - 2 * ranges @ away.T - sums**2 / np.maximum(heard.sum(axis=1), 1)[:, None]
    return tried[np.argsort(squares, axis=1)[:, : 3 * count : 3].T]
