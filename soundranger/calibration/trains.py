"""First guesses of the clocks' offsets, from each sensor's train of arrivals."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.special import pdtrc

from soundranger.calibration.points import distances
from soundranger.numeric import Floats

NEIGHBOURS = 6  # that each sensor's train is laid against
CLEAR = 1.3  # the best lag has so many times as many pairs as any other apart from it


def differences(later: Floats, earlier: Floats, within: float) -> Floats:
    """All that are no larger than this, in order. Both are sorted."""
    lows, highs = np.searchsorted(later, earlier - within), np.searchsorted(later, earlier + within)
    counts = highs - lows
    rows = np.arange(counts.sum()) + np.repeat(lows - (np.cumsum(counts) - counts), counts)
    return np.sort(later[rows] - np.repeat(earlier, counts))


def common_lag(lags: Floats, width: float, search_s: float, clear: float = CLEAR) -> tuple[float, int]:
    """The middle of the span of this `width` that holds the most, and how many; 0 if chance or another does as well."""
    if not len(lags):
        return 0.0, 0
    counts = np.searchsorted(lags, lags + width, "right") - np.arange(len(lags))
    best = int(counts.argmax())
    inside, elsewhere = lags[best : best + counts[best]], counts[np.abs(lags - lags[best]) > 1.5 * width]
    spans = max(2 * search_s / width, 1.0)
    by_chance = spans * pdtrc(len(inside) - 2, max(len(lags) - len(inside), 0.01) / spans)
    if len(inside) < clear * elsewhere.max(initial=0) or by_chance > 0.05:
        return 0.0, 0
    return float(np.mean(np.percentile(inside, [15, 85]))), len(inside)


def align_trains(trains: list[Floats], places: Floats, speed: float, slack_s: float, search_s: float) -> Floats:
    """Each clock's offset, to within a crossing; NaN for one that shares nothing with the largest group of others."""
    count, apart, links = len(trains), distances(places, places), []
    for one in range(count):
        for other in np.argsort(apart[one], kind="stable")[1 : 1 + NEIGHBOURS].tolist():
            width = 2 * (apart[one, other] / speed + slack_s)
            lag, pairs = common_lag(
                differences(trains[other], trains[one], 2 * search_s + width), width, 2 * search_s + width
            )
            links += [(one, other, lag, np.sqrt(pairs) / width)] * (pairs > 0)
    if not links:
        return np.full(count, np.nan)
    ones, others, lags, weights = (np.array(column) for column in zip(*links))
    matrix, trust = np.eye(count)[others] - np.eye(count)[ones], weights
    for _ in range(5):
        offsets = np.linalg.lstsq(matrix * trust[:, None], lags * trust, rcond=None)[0]
        trust = weights / np.hypot(1, (matrix @ offsets - lags) / (apart[ones, others] / speed + slack_s))
    groups = connected_components(coo_array((weights, (ones, others)), (count, count)), directed=False)[1]
    return np.where(groups == np.bincount(groups).argmax(), offsets, np.nan)
