"""The matcher: arrivals and a clutter model in, matches by det(D) = 0 out."""

from bisect import bisect_left
from concurrent.futures import Future, ThreadPoolExecutor
from math import inf
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from soundranger.config.array import Array
from soundranger.flow.arrivals import NO_ARRIVALS, Arrivals, Sorter, copied, join
from soundranger.flow.sounds import Match
from soundranger.localization.still_air import StillAir
from soundranger.matching.clutter import ClutterModel
from soundranger.matching.layout import fill_layout
from soundranger.matching.outbox import read_matches
from soundranger.matching.schedule import State, advance, restart
from soundranger.numeric import Integers
from soundranger.records import Table, columns, zeros
from soundranger.threads import started

ONSET_ERROR = 0.2  # of the detector's frame: the least standard error of an onset that has not been refined


class _Begun(NamedTuple):
    arrivals: Arrivals
    watermark: float
    result: Future[tuple[int, float]]  # of `advance`
    counts: dict[str, int]  # before it


class Matcher:
    """Works in the frame of `StillAir`. Each sensor counts as deaf until a LISTENING record says otherwise."""

    def __init__(self, array: Array, air: StillAir, clutter: Table[ClutterModel]) -> None:
        self._array, self._delays, self._sorter = array, air.delays, Sorter()
        self._states, self._clutter, self._model = zeros(State), clutter, columns(clutter)[0]
        state = columns(self._states)[0]
        self._window, self._search, self._candidates = state["window"], state["search"], state["candidates"]
        self._rings, self._outbox = self._window["rings"][: len(array.ids)], self._candidates["outbox"]
        self._started = self._flushed = False
        self._thread = ThreadPoolExecutor(1)  # starts with its first task, and ends with the matcher
        self._begun: _Begun | None = None
        self.waiting: list[Match] = []  # accepted, and held until all earlier ones are
        fill_layout(state["layout"], array, air)
        state["layout"]["fixed_sigma"] = array.sigma_given or self._model["stated"]
        self._rings[["since", "until", "earlier_since", "earlier_until"]] = -inf
        self.horizon_s = float(state["layout"]["horizon"]) / array.speed
        self._search["last_anchor"] = inf
        self.flush()
        advance(self._states, clutter, NO_ARRIVALS, -inf)  # compiles now, not when the first sound comes

    def push(self, arrivals: Arrivals, watermark: float) -> tuple[list[Match], Arrivals]:
        """Take a stream's arrivals into the sliding window. No later call may hold one from before `watermark`.

        Return the matches that have become final, in the order of their mean arrivals, and the leftovers by time.
        """
        begun, self._begun = self._begun, None
        arrivals, watermark = (begun.arrivals, begun.watermark) if begun else self._prepared(arrivals, watermark)
        if not self._started:
            return [], NO_ARRIVALS
        done, leftovers = 0, []
        while done >= 0:
            arrivals = arrivals[done:]
            done, open_from = (
                begun.result.result() if begun else advance(self._states, self._clutter, arrivals, watermark)
            )
            begun = None
            if self._outbox["results"]:
                self.waiting += read_matches(self._outbox, float(self._window["origin"]), self._array.speed)
                self.waiting.sort(key=attrgetter("turn"))
            if count := int(self._outbox["leftovers"]):
                leftovers.append(self._outbox["leftover"][:count].copy())
        due = bisect_left(self.waiting, open_from, key=attrgetter("turn"))
        matches, self.waiting = self.waiting[:due], self.waiting[due:]
        return matches, join(leftovers)

    def begin(self, arrivals: Arrivals, watermark: float) -> None:
        """Start the search of the next `push` on a second thread. That call must be for these very arrivals.

        Until then the matcher shows its earlier state, so that nothing depends on the thread. Only compiled code runs
        there, since Python would fight the caller for the GIL.
        """
        if self._started:
            counts, (arrivals, watermark) = self.counts, self._prepared(arrivals, watermark)
            result = started(self._thread, lambda: advance(self._states, self._clutter, arrivals, watermark))
            self._begun = _Begun(arrivals, watermark, result, counts)

    def _prepared(self, arrivals: Arrivals, watermark: float) -> tuple[Arrivals, float]:
        """Return the arrivals that are due, in order and without the sensors' delays, and the watermark of those."""
        if len(arrivals):
            arrivals = copied(arrivals)
            arrivals["time"] -= self._delays[arrivals["sensor"]]
            if self._array.sigma_given:  # that is the error of refined times, and an onset from audio is rougher
                sigmas = arrivals["toa_sigma_s"]
                sigmas[sigmas > 0] = np.hypot(sigmas[sigmas > 0], ONSET_ERROR * self._array.detection.frame_s)
        watermark -= float(self._delays.max())
        arrivals = self._sorter.push(arrivals, watermark)
        if not self._started:
            if not len(arrivals):
                return arrivals, watermark
            self._window["origin"], self._started = arrivals["time"][0], True
        if self._flushed and len(arrivals):  # the clock may have been set back, and ranges must run on
            reached = float(self._window["origin"] + self._model["aged"] / self._array.speed)
            self._window["origin"] -= max(reached - arrivals["time"][0], 0.0)
            self._flushed = False
        return arrivals, watermark

    def flush(self, arrivals: Arrivals = NO_ARRIVALS) -> tuple[list[Match], Arrivals]:
        """End a stretch of the stream with these last arrivals. Nothing that follows is matched with what came."""
        rest = self.push(arrivals, inf)
        self._rings["tail"] = self._rings["head"]
        self._window["clock"] = self._search["saved_at"] = -inf
        self._flushed = True
        return rest

    def match_alone(self, arrivals: Arrivals, listening: Integers, begun_by: float = inf) -> list[Match]:
        """Return the matches among a few arrivals by themselves, where just the `listening` sensors could hear.

        The sensors' delays must have been taken off the times. Sounds that are first heard after the time `begun_by`
        are not sought.
        """
        restart(self._states, listening, origin := arrivals.item(0)[0])
        self._search["last_anchor"] = begun_by
        advance(self._states, self._clutter, arrivals[np.argsort(arrivals["time"], kind="stable")], inf)
        return read_matches(self._outbox, origin, self._array.speed)

    @property
    def counts(self) -> dict[str, int]:
        """How many arrivals, seeds and candidates were lost at each step."""
        if self._begun:
            return self._begun.counts
        owners = (
            (self._window, "repeated late shed"),
            (self._search, "cut_short alone confirmed"),
            (self._search["seeding"], "seeds in_region"),
            (self._candidates, "weak"),
        )
        return {name: int(one[name]) for one, names in owners for name in names.split()}

    @property
    def arrivals(self) -> list[int]:
        """How many arrivals each sensor has given."""
        return self._window["arrivals"][: len(self._array.ids)].tolist()
