"""The matching stage: arrivals and a watermark in, final matches and leftovers out."""

from bisect import bisect_left
from math import inf
from operator import attrgetter

import numpy as np

from soundranger.config.array import Array
from soundranger.flow.arrivals import NO_ARRIVALS, Arrivals, Sorter, join
from soundranger.flow.sounds import Match
from soundranger.localization.still_air import StillAir
from soundranger.localization.timing import shared_checks
from soundranger.matching.layout import fill_layout
from soundranger.matching.outbox import read_matches
from soundranger.matching.schedule import State, advance
from soundranger.records import columns, zeros
from soundranger.tracking.cracks import CrackFilter


class Matcher:
    """Works in the frame of `StillAir`. Each sensor counts as deaf until a LISTENING record says otherwise."""

    def __init__(self, array: Array, air: StillAir) -> None:
        self._array, self._delays, self._sorter = array, air.delays, Sorter()
        self._states = zeros(State)
        state = columns(self._states)[0]
        self._window, self._search, self._candidates = state["window"], state["search"], state["candidates"]
        self._rings, self._outbox = self._window["rings"][: len(array.ids)], self._candidates["outbox"]
        self._cracks, self._started = CrackFilter(array, air.places), False
        self._clutter, self._flushed = state["clutter"], False
        self._waiting: list[Match] = []
        fill_layout(state["layout"], array, air)
        self._clutter["timing"]["shared"] = shared_checks(array)
        self._rings[["since", "until", "earlier_since", "earlier_until"]] = -inf
        self.horizon_s = float(state["layout"]["horizon"]) / array.speed
        self.flush()
        advance(self._states, NO_ARRIVALS, -inf)  # compiles now, not when the first sound comes

    def push(self, arrivals: Arrivals, watermark: float) -> tuple[list[Match], Arrivals]:
        """The matches that have become final, in the order of their mean arrivals; and the leftovers, by time."""
        if len(arrivals):
            arrivals = arrivals.copy()
            arrivals["time"] -= self._delays[arrivals["sensor"]]
            if self._array.sigma_given:  # that is the error of refined times, and an onset from audio is rougher
                spread = arrivals["toa_sigma_s"]
                spread[spread > 0] = np.hypot(spread[spread > 0], self._array.detection.frame_s / 5)
        watermark -= float(self._delays.max())
        arrivals = self._sorter.push(arrivals, watermark)
        if not self._started:
            if not len(arrivals):
                return [], NO_ARRIVALS
            self._window["origin"], self._started = arrivals["time"][0], True
        if self._flushed and len(arrivals):  # the clock may have been set back, and ranges must run on
            reached = float(self._window["origin"] + self._clutter["aged"] / self._array.speed)
            self._window["origin"] -= max(reached - arrivals["time"][0], 0.0)
            self._flushed = False
        done, leftovers = 0, []
        while done >= 0:
            arrivals = arrivals[done:]
            done, open_from = advance(self._states, arrivals, watermark)
            if self._outbox["results"]:
                self._waiting += read_matches(self._outbox, float(self._window["origin"]), self._array.speed)
                self._waiting.sort(key=attrgetter("turn"))
            if count := int(self._outbox["leftovers"]):
                leftovers.append(self._outbox["leftover"][:count].copy())
        due = bisect_left(self._waiting, open_from, key=attrgetter("turn"))
        matches, self._waiting = self._waiting[:due], self._waiting[due:]
        if matches and not self._array.enclosed:
            matches = self._cracks.without_cracks(matches, self._waiting)
        return matches, join(leftovers)

    def flush(self) -> tuple[list[Match], Arrivals]:
        """End a stretch of the stream. Nothing that follows is matched with what came before."""
        rest = self.push(NO_ARRIVALS, inf)
        self._rings["tail"] = self._rings["head"]
        self._window["clock"] = self._search["saved_at"] = -inf
        self._flushed = True
        return rest

    @property
    def counts(self) -> dict[str, int]:
        owners = (self._window, "repeated late shed"), (self._search, "cut_short alone seeds in_region confirmed")
        return {name: int(one[name]) for one, names in (*owners, (self._candidates, "weak")) for name in names.split()}

    @property
    def arrivals(self) -> list[int]:
        """How many each sensor has given."""
        return self._window["arrivals"][: len(self._array.ids)].tolist()
