"""Merge the onsets of two bands. Speech, engines and hum lie mostly below the upper band, and a sharp sound
does not.
"""

from math import inf

import numpy as np

from soundranger.config.presets import Detection
from soundranger.flow.arrivals import MASKED, NO_ARRIVALS, Arrivals, is_mark, join

UPPER_FROM = 0.4  # of the top of the whole band


class BandMerger:
    """Takes the onsets of one sensor that lie within an attack of each other for one, and keeps the better time."""

    def __init__(self, detection: Detection) -> None:
        self._within_s, self._sharp_s = detection.attack_s, detection.sharp_s
        self._whole, self._upper, self._given = NO_ARRIVALS, NO_ARRIVALS, -inf

    def push(self, whole: Arrivals, upper: Arrivals, watermark: float) -> tuple[Arrivals, float]:
        """Return the onsets of the whole and the upper band that are final, and the time before which no more will
        come.
        """
        since, until = self._given, watermark - self._within_s
        self._given = until
        if not (len(whole) or len(upper) or len(self._whole) or len(self._upper)):
            return NO_ARRIVALS, until
        marks, sharp = whole[is_mark(whole)], upper["toa_sigma_s"] < 2 * self._sharp_s
        whole, upper = (
            join([old, new[~is_mark(new)]]) for old, new in ((self._whole, whole), (self._upper, upper[sharp]))
        )
        same = (whole["sensor"][:, None] == upper["sensor"]) & (
            abs(whole["time"][:, None] - upper["time"]) < self._within_s
        )
        # The whole band times an onset best, unless it has begun under another sound.
        hidden = (whole["kind"] == MASKED)[:, None] | (whole["snr"][:, None] < upper["snr"])
        clearer = hidden & (whole["toa_sigma_s"][:, None] > np.maximum(upper["toa_sigma_s"], self._sharp_s / 2))
        kept = join([whole[~(same & clearer).any(axis=1)], upper[~(same & ~clearer).any(axis=0)]])
        self._whole, self._upper = (one[one["time"] >= until - self._within_s] for one in (whole, upper))
        return join([marks, kept[(since <= kept["time"]) & (kept["time"] < until)]]), until
