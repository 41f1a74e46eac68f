"""Matching for just two sensors. Any delay within their distance fits a direction, so det(D) = 0 checks nothing."""

from collections import Counter
from collections.abc import Iterator
from math import inf, log

import numpy as np

from soundranger.config.array import Array
from soundranger.detection.grouping import TimeGrouper
from soundranger.flow.arrivals import ALIGNED, NO_ARRIVALS, Arrivals, Sorter, is_mark
from soundranger.flow.sounds import Match
from soundranger.flow.tdoa import CLEAR, TdoaCandidates
from soundranger.localization.pair import rough_match
from soundranger.localization.still_air import StillAir
from soundranger.thresholds import AS_LIKELY, AS_LOUD_DB, GATE

HIGHEST_SCORE = 3.9  # as for any sound that no further sensor checks
SAME_S = 2e-8  # a hundredth of what noise does to a very clear delay
MEMORY_S = 20.0  # over which the rate of lone arrivals is forgotten


def _one_signal(arrivals: Arrivals) -> bool:
    """Return whether two arrivals that were measured in audio are more alike than two microphones ever make them."""
    return bool(np.ptp(arrivals["time"]) < SAME_S or np.ptp(arrivals["snr"]) == 0)


class PairMatcher:
    """Pairs the onsets that come within a crossing of each other. It stands in for `Matcher`."""

    def __init__(self, array: Array, air: StillAir) -> None:
        self._array, self._air, self._sorter = array, air, Sorter()
        self.horizon_s = array.travel_s + GATE * array.errors.timing_s
        self._grouper = TimeGrouper(air.places, self.horizon_s, 2)
        self._grouper.warm_up()
        self._lone, self._lone_at, self._last = 0.0, -inf, (-inf, 0.0)  # the last sound's time and SNR
        self.waiting: list[Match] = []
        self.counts = Counter[str]()

    def push(self, arrivals: Arrivals, watermark: float) -> tuple[list[Match], Arrivals]:
        """Return the pairs that are final and unlikely by chance, and the arrivals that have no partner."""
        arrivals = arrivals[~is_mark(arrivals)]
        arrivals["time"] -= self._air.delays[arrivals["sensor"]]
        watermark -= float(self._air.delays.max())
        groups, alone = self._grouper.push(self._sorter.push(arrivals, watermark), watermark)
        in_order = sorted([*groups, *alone[:, None]], key=lambda some: some.item(0)[0])
        return [match for some in in_order for match in self._judge(some)], alone

    def flush(self, arrivals: Arrivals = NO_ARRIVALS) -> tuple[list[Match], Arrivals]:
        """End a stretch of the stream with these last arrivals."""
        return self.push(arrivals, inf)

    def _judge(self, arrivals: Arrivals) -> Iterator[Match]:
        """Yield a pair, unless lone arrivals are so many that it may be two, or it lies in a louder sound's echoes."""
        time, snr, (before, louder) = arrivals.item(0)[0], float(arrivals["snr"].min()), self._last
        self._lone, self._lone_at = self._lone * np.exp(-abs(time - self._lone_at) / MEMORY_S), time
        from_audio = arrivals["kind"][0] == ALIGNED or arrivals["toa_sigma_s"][0] > 0
        if len(arrivals) == 1 or (from_audio and _one_signal(arrivals)):
            self._lone, self.counts["alone"] = self._lone + 1, self.counts["alone"] + 1
            return
        score = min(-log((1 + self._lone) / MEMORY_S * self.horizon_s), HIGHEST_SCORE)
        weak = score < AS_LIKELY or (0 <= time - before < self._array.echo_s and not snr > louder + AS_LOUD_DB)
        for name in ("seeds", "in_region", "confirmed", *["weak"] * weak):
            self.counts[name] += 1
        if not weak:
            self._last = time, snr
            yield rough_match(arrivals, score, self._array, self._air)


def pair_matches(candidates: TdoaCandidates, array: Array, air: StillAir) -> Iterator[Match]:
    """Yield the reference's arrival with the other sensor's correlation peak, if one is clear."""
    if len(arrivals := candidates.clear) == 2 and not _one_signal(arrivals):
        arrivals["time"] -= air.delays[arrivals["sensor"]]
        probability = float(candidates.probabilities[candidates.probabilities > CLEAR][1])
        yield rough_match(np.sort(arrivals, order="time"), log(probability / (1 - probability)), array, air)
