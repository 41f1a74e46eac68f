"""First guesses of the clocks' offsets, from each sensor's train of arrivals."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from soundranger.calibration.points import distances
from soundranger.diagnosis.offsets import common_offset
from soundranger.localization.batch import ANNEALING
from soundranger.numeric import Floats
from soundranger.thresholds import CONFIDENCE

NEIGHBOURS = 6  # that each sensor's train is laid against
CLEAR = 1.3  # the best lag has so many times as many pairs as any other apart from it


def differences(later: Floats, earlier: Floats, within: float) -> Floats:
    """Return in order all differences between two sorted trains of times that are no larger than `within`."""
    lows, highs = np.searchsorted(later, earlier - within), np.searchsorted(later, earlier + within)
    counts = highs - lows
    rows = np.arange(counts.sum()) + np.repeat(lows - (np.cumsum(counts) - counts), counts)
    return np.sort(later[rows] - np.repeat(earlier, counts))


def common_lag(lags: Floats, width: float, search_s: float) -> tuple[float, int]:
    """Return the offset that the most lags share within `width`, and how many; 0 if chance or another does as well."""
    common = common_offset(lags, width, search_s, repeating=True)
    if common is None or len(common.lags) < CLEAR * common.rivals or common.false_alarm > 1 - CONFIDENCE:
        return 0.0, 0
    return common.offset_s, len(common.lags)


def align_trains(trains: list[Floats], places: Floats, speed: float, slack_s: float, search_s: float) -> Floats:
    """Return each clock's offset to within a crossing, or NaN for one that shares nothing with the largest group of
    others.
    """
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
    for _ in range(ANNEALING):
        offsets = np.linalg.lstsq(matrix * trust[:, None], lags * trust, rcond=None)[0]
        trust = weights / np.hypot(1, (matrix @ offsets - lags) / (apart[ones, others] / speed + slack_s))
    groups = connected_components(coo_array((weights, (ones, others)), (count, count)), directed=False)[1]
    return np.where(groups == np.bincount(groups).argmax(), offsets, np.nan)
