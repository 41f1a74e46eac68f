"""The matcher on one segment's TDOA candidates at a time, so that those of different segments never mix.

The search, the score and the selection are those of a stream. Only the clutter model differs: the candidates state
how likely each sensor has the direct sound among its peaks, and a false peak lies anywhere in the lags searched.
"""

from collections.abc import Iterator
from math import exp
from statistics import median

import numpy as np

from soundranger.config.array import Array
from soundranger.flow.arrivals import Arrivals, is_at
from soundranger.flow.sounds import Match
from soundranger.flow.tdoa import TdoaCandidates
from soundranger.localization.still_air import StillAir
from soundranger.matching.clutter import StatedClutter
from soundranger.matching.matcher import Matcher
from soundranger.numeric import Indexes
from soundranger.thresholds import AS_LIKELY, GATE

DOUBT = 2.0  # log odds against a segment being one sound from one place, before its peaks are seen
LEAST_PROB_DETECT = 1e-3  # of a sensor that has no peak


def at_once(arrivals: Arrivals) -> bool:
    """Return whether the arrivals came at one time within their errors, as crosstalk and hum do."""
    times = arrivals["time"].tolist()
    return bool(max(times) - min(times) < GATE * median(arrivals["toa_sigma_s"].tolist()))


class TdoaMatcher:
    def __init__(self, array: Array, air: StillAir) -> None:
        self._array, self._delays, self._clutter = array, air.delays, StatedClutter(len(array.ids))
        self._matcher = Matcher(array, air, self._clutter.table)

    def matches(self, candidates: TdoaCandidates) -> Iterator[Match]:
        """Yield the best match, and then those among the other peaks, since two singers may share a segment.

        Each has the reference's arrival, and peaks of its own.
        """
        free = is_at(candidates.arrivals, candidates.listening)
        free[0], clear = True, set(candidates.clear["sensor"].tolist())
        while (found := self._best(candidates if free.all() else candidates.only(free))) is not None:
            match, members = found[0], np.flatnonzero(free)[found[1]]
            checks = len(members) - self._array.min_to_solve
            denials = len(clear.difference(match.arrivals["sensor"].tolist()))
            crosstalk = at_once(candidates.arrivals[members]) and not self._array.collinear  # else it is straight ahead
            if crosstalk or (denials > checks and not self._array.enclosed):
                return  # in a room, an echo may well be a sensor's clearest peak
            yield match
            free[members[members > 0]] = False

    def _best(self, candidates: TdoaCandidates) -> tuple[Match, Indexes] | None:
        """Return the best match that has the reference's arrival, and which of the candidates it consists of."""
        array, arrivals, count = self._array, candidates.arrivals.copy(), len(self._array.ids)
        prob_detect, best = candidates.prob_detect(count), np.zeros(count)
        needed = min(array.min_to_verify, max(len(candidates.listening) + 1, array.min_to_solve))
        if np.count_nonzero(prob_detect) < needed:
            return None
        # Each clear peak makes it likelier that the segment is one sound. Two settle that, if a sensor is to spare.
        np.maximum.at(best, arrivals["sensor"][1:], candidates.probabilities[1:])
        settling = 2 if needed > array.min_to_solve else array.dimensions
        clear = min(np.log(np.maximum(best / (1 - best), 1)).clip(max=AS_LIKELY).sum(), settling * AS_LIKELY)
        densities = np.ones(count)  # the reference's cancels against the rate of sounds
        densities[candidates.listening] = 1 / (candidates.spans_s * array.speed)
        self._clutter.state(exp(clear - DOUBT), prob_detect.clip(LEAST_PROB_DETECT, 1 - 1e-6), densities)
        arrivals["time"] -= self._delays[arrivals["sensor"]]
        listening = np.append(candidates.segment.reference, candidates.listening)
        for match in sorted(
            self._matcher.match_alone(arrivals, listening, arrivals.item(0)[0]), key=lambda one: -one.score
        ):
            own = match.arrivals["time"][:, None] == arrivals["time"]
            own &= match.arrivals["sensor"][:, None] == arrivals["sensor"]
            if own[:, 0].any():
                return match, own.argmax(axis=1)
        return None
