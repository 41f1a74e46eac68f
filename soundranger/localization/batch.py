"""Many points fitted at once by their ranges to the same anchors, from starts that may be far off."""

from math import isnan

import numpy as np

from soundranger.jit import entry
from soundranger.localization.fit import BASIC, EMISSION, FIXED, Point, Prior, fit, plain_prior, workspace
from soundranger.numeric import Floats
from soundranger.records import Table, zeros

ANNEALING = 6  # steps in which the loss narrows
FIRST_WIDTH = 0.2  # of the anchors' size: where it begins
FARTHEST = 6.0  # times that size: a point is drawn back from farther away, where one wild range can pull it


@entry
def _fit_each(
    states: Floats, anchors: Floats, ranges: Floats, widths: Floats, prior: Prior, points: Table[Point], work: Floats
) -> None:
    for k in range(len(states)):
        count, own = 0, ranges[k % len(ranges)]
        for j in range(len(anchors)):
            if not isnan(own[j]):
                point, count = points[count], count + 1
                point.x, point.y, point.z = anchors[j, 0], anchors[j, 1], anchors[j, 2]
                point.range, point.residual = own[j], 0.0
        for width in widths:
            for point in points[:count]:
                point.variance = width**2 + point.residual**2  # the IRLS weight of Cauchy's loss
            fit(points[:count], states[k], prior, 1.0, work[3:], work[:3])


def fit_many(
    starts: Floats, anchors: Floats, ranges: Floats, axes: int, width: float, timed: bool
) -> tuple[Floats, Floats]:
    """Fit from `starts` of shape (tries, points, 3), and return the places that are reached and their emissions.

    `ranges` are (points, anchors) in metres, and NaN where missing. Each fit is `fit` under Cauchy's loss, which is
    annealed down to `width`. With `timed`, the ranges are distances and there is no emission.
    """
    middle, size = anchors.mean(axis=0), float(np.ptp(anchors, axis=0).max())
    states = np.zeros((*starts.shape[:2], BASIC))
    states[..., :3] = starts - middle
    if not timed:
        late = ranges - np.linalg.norm(starts[..., None, :] - anchors, axis=-1)
        states[..., EMISSION] = np.nansum(late, axis=-1) / np.maximum((~np.isnan(ranges)).sum(axis=-1), 1)
    prior = plain_prior(0.0, 0.0, FIXED * (axes == 2), FIXED if timed else 1e-12, size=size, reach=FARTHEST * size)
    widths = np.geomspace(max(FIRST_WIDTH * size, width), width, ANNEALING)
    work = np.vstack([workspace(), workspace(), workspace()])
    points = zeros(Point, len(anchors))
    _fit_each(states.reshape(-1, BASIC), anchors - middle, np.ascontiguousarray(ranges), widths, prior, points, work)
    return states[..., :3] + middle, states[..., EMISSION]
