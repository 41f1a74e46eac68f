"""A sensor's clock offset: the lag that its arrivals share against the times at which they were due."""

from dataclasses import dataclass
from math import exp, lgamma, log

import numpy as np

from soundranger.numeric import Floats


@dataclass(frozen=True)
class CommonOffset:
    lags: Floats  # s: those that agree, in order
    rivals: int  # the most that agree on another offset
    false_alarm: float  # how often unrelated arrivals would agree as closely, somewhere in the span searched

    @property
    def offset_s(self) -> float:
        """The middle of the lags that agree; positive where the sensor reports late."""
        return float(np.mean(np.quantile(self.lags, [1 / 4, 3 / 4])))


def common_offset(lags: Floats, width_s: float, search_s: float, repeating: bool = False) -> CommonOffset | None:
    """Return the span of `width_s` that holds the most lags, and of such the one nearest to zero; None without lags.

    The lags were collected within `search_s` to either side. The false-alarm rate is that of a Poisson scan, with
    the density of the lags that do not agree. Lags that may be `repeating`, as those of bursts of shots at a steady
    pace do, earn nothing for agreeing more closely than the width, nor for the first pair.
    """
    if not len(lags := np.sort(lags)):
        return None
    counts = np.searchsorted(lags, lags + width_s, "right") - np.arange(len(lags))
    best = int((counts - np.abs(lags) / (1 + np.abs(lags).max())).argmax())
    inside, elsewhere = lags[best : best + counts[best]], counts[np.abs(lags - lags[best]) > width_s * 3 / 2]
    span = width_s if repeating else np.ptp(inside)
    expected, followers = (len(lags) - len(inside) + 1) * span / (2 * search_s) + 1e-300, len(inside) - 1 - repeating
    tail = 1.0
    if followers > expected:
        tail = exp(followers * log(expected) - expected - lgamma(followers + 1)) / (1 - expected / (followers + 1))
    return CommonOffset(inside, int(elsewhere.max(initial=0)), len(lags) * tail)
