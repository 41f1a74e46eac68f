"""The matcher on a stream of onsets, which can start again on what it has left over once the array is amended."""

from collections import Counter, deque
from collections.abc import Sequence
from math import inf

import numpy as np

from soundranger.config.array import Array
from soundranger.flow.arrivals import (
    LISTENING,
    NO_ARRIVALS,
    Arrivals,
    is_at,
    is_mark,
    join,
    make_arrivals,
    split_at,
)
from soundranger.flow.sounds import Match
from soundranger.localization.still_air import StillAir
from soundranger.matching.clutter import learnt_clutter
from soundranger.matching.matcher import Matcher
from soundranger.matching.pair import PairMatcher
from soundranger.matching.surroundings import BUSY, NOTHING_ELSE, Surroundings, look_around
from soundranger.threads import has_a_second_core

MOST_LEFTOVERS, OLDEST_S = 4096, 600.0  # that are kept to be matched again
COUNTED = ("repeated", "late", "shed", "cut_short", "alone", "seeds", "in_region", "confirmed", "weak")
WORTH_A_THREAD = 100  # arrivals in one step: fewer are matched in about the time that a thread takes to wake


class OnsetMatcher:
    """Arrivals must come in time order. Those that go out have the present array's delays taken off."""

    def __init__(self, array: Array, air: StillAir) -> None:
        self._counts, self._arrivals = Counter[str](), np.zeros(len(array.ids), int)
        self._excluded: Sequence[int] = ()
        self._begin(array, air)
        self._listening = np.zeros(len(array.ids), bool)  # before the arrivals in `_recent`
        self._recent, self._recent_from = NO_ARRIVALS, -inf  # all that was pushed since this time
        self._rates = [0.0] * len(array.ids)  # of each sensor's arrivals, in a second
        self._all_busy = False
        self._lost, self._since, self._watermark = deque[Arrivals](), inf, -inf

    def push(self, arrivals: Arrivals, watermark: float) -> tuple[list[Match], Arrivals]:
        """Return the matches and leftovers that have become final. An infinite watermark ends a stretch."""
        if len(arrivals):
            self._recent, self._since = join([self._recent, arrivals]), min(self._since, arrivals.item(0)[0])
            self._arrivals += np.bincount(arrivals["sensor"][~is_mark(arrivals)], minlength=len(self._arrivals))
        self._watermark = watermark
        return self._match(arrivals)

    def foresee(self, arrivals: Arrivals, watermark: float) -> None:
        """Say what the next `push` will be, so that a long step is matched on a second core in the meantime."""
        if len(arrivals) >= WORTH_A_THREAD and isinstance(self._matcher, Matcher) and has_a_second_core():
            self._matcher.begin(self._included(arrivals), watermark)

    def amend(self, array: Array, air: StillAir, excluded: Sequence[int]) -> tuple[list[Match], Arrivals]:
        """Go on with another array and without some sensors, and match all that is still unexplained again."""
        delays, lost = self._air.delays, join(list(self._lost))
        taken = {pair for match in self._matched for pair in match.arrivals[["time", "sensor"]].tolist()}
        own = zip((self._recent["time"] - delays[self._recent["sensor"]]).tolist(), self._recent["sensor"].tolist())
        self._recent = self._recent[[pair not in taken for pair in own]] if len(self._recent) else self._recent
        lost = lost[lost["time"] + delays[lost["sensor"]] < self._recent_from]
        lost["time"] += delays[lost["sensor"]]
        again = join([lost, self._recent])
        since = again["time"].min(initial=min(self._watermark, self._recent_from if len(again) else inf))
        marks = make_arrivals(np.flatnonzero(self._listening), since - 2 * array.crossing_s, kind=LISTENING)
        self._counts.update(self._matcher.counts)
        self._excluded = excluded
        self._begin(array, air)
        self._lost.clear()
        return self._match(join([marks if abs(since) < inf else NO_ARRIVALS, again]))

    def retire(self, before: float) -> None:
        """Forget what is too old to be of use, given that all before this time is final."""
        if len(self._recent) and self._recent.item(0)[0] < before:
            seconds = max(self._watermark - self._since, 0.0) + 4 * self._array.travel_s
            self._rates = (self._arrivals / seconds).tolist()
            self._all_busy = min(self._rates) * self._array.travel_s >= BUSY
            old, self._recent = split_at(self._recent, before)
            marks = old[is_mark(old)]
            self._listening[marks["sensor"]], self._recent_from = marks["kind"] == LISTENING, before
            while self._matched and self._matched[0].turn < before - 2 * self._array.crossing_s:
                self._matched.popleft()
            count = sum(map(len, self._lost))
            while self._lost and (count > MOST_LEFTOVERS or self._lost[0].item(0)[0] < before - OLDEST_S):
                count -= len(self._lost.popleft())
        if before == inf:  # the clock may go back
            self._recent_from = self._watermark = -inf
            self._lost.clear()

    def surroundings(self, match: Match) -> Surroundings:
        """Return what else the sensors heard around a match."""
        if self._all_busy:
            return NOTHING_ELSE
        sensors, last = [*match.missed, *self._excluded], match.arrivals["time"].min() + self.horizon_s
        return look_around(match, sensors, self._recent, last, self._rates, self._array, self._air)

    @property
    def waiting(self) -> list[Match]:
        """The matches that are accepted, and held until all earlier ones are."""
        return self._matcher.waiting

    @property
    def horizon_s(self) -> float:
        return self._matcher.horizon_s

    @property
    def counts(self) -> dict[str, int]:
        """How many arrivals, seeds and candidates were lost at each step."""
        return {name: self._matcher.counts[name] + self._counts[name] for name in COUNTED}

    @property
    def arrivals(self) -> list[int]:
        """How many arrivals each sensor has given."""
        return self._arrivals.tolist()

    def _begin(self, array: Array, air: StillAir) -> None:
        self._array, self._air, self._matched = array, air, deque[Match]()
        self._matcher = PairMatcher(array, air) if array.pair else Matcher(array, air, learnt_clutter(array))

    def _match(self, arrivals: Arrivals) -> tuple[list[Match], Arrivals]:
        arrivals, matcher, watermark = self._included(arrivals), self._matcher, self._watermark
        matches, leftovers = matcher.flush(arrivals) if watermark == inf else matcher.push(arrivals, watermark)
        self._matched += matches
        self._lost += [leftovers] * bool(len(leftovers))
        return matches, leftovers

    def _included(self, arrivals: Arrivals) -> Arrivals:
        return arrivals[~is_at(arrivals, self._excluded)] if self._excluded else arrivals
