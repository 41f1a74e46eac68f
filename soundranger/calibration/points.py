"""Many points placed at once by their ranges to the same anchors: sources from sensors, or sensors from sources."""

import numpy as np

from soundranger.localization.batch import FARTHEST, fit_many
from soundranger.numeric import Floats

STARTS = 600  # places that are tried as starts
BESIDE = 0.03  # of the anchors' size: a start lies about this near to each anchor too


def cauchy(residuals: Floats, width: float | Floats) -> Floats:
    """Return Cauchy's loss of each residual, which is 0 for a missing range."""
    return np.nan_to_num(np.log1p((residuals / width) ** 2))


def distances(points: Floats, anchors: Floats) -> Floats:
    """Return the distance from each of (..., 3) points to each of the anchors."""
    return np.sqrt(((points[..., None, :] - anchors) ** 2).sum(axis=-1) + 1e-18)


def irls(
    starts: Floats, anchors: Floats, ranges: Floats, axes: int, width: float, timed: bool
) -> tuple[Floats, Floats, Floats]:
    """Return the points and emissions that `fit_many` reaches from these starts, and the Cauchy loss of each."""
    points, emissions = fit_many(starts, anchors, ranges, axes, width, timed)
    return points, emissions, cauchy(ranges - distances(points, anchors) - emissions[..., None], width).sum(axis=-1)


def likely_starts(anchors: Floats, ranges: Floats, axes: int, height: float, count: int) -> Floats:
    """Return (count, points, 3) starts: of some hundred places in, around and far from the anchors, those that fit
    best.

    Those may all lie in one far valley, so the last start lies halfway from the middle to the anchor that heard first.
    """
    rng, middle, size = np.random.default_rng(0), anchors.mean(axis=0), float(np.ptp(anchors, axis=0).max())
    ways = rng.normal(size=(STARTS, 3)) * (1, 1, axes == 3)
    tried = (
        middle
        + ways / np.linalg.norm(ways, axis=1)[:, None] * size * np.geomspace(1 / FARTHEST, FARTHEST, STARTS)[:, None]
    )
    tried = np.vstack([tried, anchors + BESIDE * size * rng.normal(size=anchors.shape)])
    tried[:, axes:] = height
    heard, away, ranges = 1.0 * ~np.isnan(ranges), distances(tried, anchors), np.nan_to_num(ranges)
    sums = ranges.sum(axis=1)[:, None] - heard @ away.T
    squares = heard @ (away**2).T - 2 * ranges @ away.T - sums**2 / np.maximum(heard.sum(axis=1), 1)[:, None]
    inside = (anchors[np.where(heard, ranges, np.inf).argmin(axis=1)] + middle) / 2
    inside[:, axes:] = height
    return np.vstack([tried[np.argsort(squares, axis=1)[:, : 3 * (count - 1) : 3].T], inside[None]])
