"""The matcher on one patch's correlation peaks at a time, so that those of different patches never mix.

The search, the score and the selection are those of a stream. Only the chances are given with the arrivals instead
of being learnt: for each sensor they say how likely each peak is the direct sound, against a lag at random.
"""

from collections.abc import Iterator
from math import exp, inf

import numpy as np

from soundranger.config.array import Array
from soundranger.flow.arrivals import Arrivals, TdoaCandidates
from soundranger.flow.sounds import Match
from soundranger.jit import entry
from soundranger.localization.still_air import StillAir
from soundranger.matching.layout import fill_layout
from soundranger.matching.outbox import read_matches
from soundranger.matching.schedule import State, advance
from soundranger.numeric import Flags, Floats, Indexes, Integers
from soundranger.records import Table, columns, zeros

SURE = 1e12  # observations, and metres, that no learning shifts
DOUBT = 2.0  # log odds against a patch being one sound from one place, before its peaks are seen
CLEAR, MOST_CLEAR = 3.0, 6.0  # what one sensor's clear peak adds to that, and all together
AT_ONCE = 4.0  # standard errors of the peaks, within which they are crosstalk


@entry
def _prepare(states: Table[State], sensors: Integers, prob_detect: Floats, spans: Floats, odds: float) -> None:
    """An empty window, in which just these sensors listen. False peaks lie anywhere in their `spans`, in metres."""
    window, clutter, search = states[0].window, states[0].clutter, states[0].search
    for sensor in range(states[0].layout.sensors):
        ring = window.rings[sensor]
        ring.tail, ring.toa_sigma_m = ring.head, 0.0
        ring.since = ring.until = ring.earlier_since = ring.earlier_until = -inf
    for k in range(len(sensors)):
        window.rings[sensors[k]].until, history = inf, clutter.histories[sensors[k]]
        history.aged, history.listened, history.unexplained, history.explained = inf, SURE, SURE / spans[k], 0.0
        history.chances, history.hits, history.streak = SURE, SURE * prob_detect[k], 0.0
        history.strays = SURE - history.hits  # a sensor's other peaks are already counted in its chances
    window.clock, window.listening, search.saved_at = -inf, len(sensors), -inf
    clutter.given, clutter.aged, clutter.listened, clutter.events = True, SURE, SURE, SURE * odds / spans[0]
    clutter.fitted, clutter.unfitted, clutter.repeats, clutter.remembered = SURE**3, 0.0, 0.0, 0


def at_once(arrivals: Arrivals) -> bool:
    """Whether they came as crosstalk and hum do."""
    return bool(np.ptp(arrivals["time"]) < AT_ONCE * np.median(arrivals["toa_sigma_s"]))


class TrialMatcher:
    def __init__(self, array: Array, air: StillAir) -> None:
        self._array, self._delays, self._states = array, air.delays, zeros(State)
        self._state = state = columns(self._states)[0]
        fill_layout(state["layout"], array, air)
        state["layout"]["stated"] = True  # finer times need not be proved, since the peaks vouch for themselves
        self._outbox = state["candidates"]["outbox"]

    def matches(self, candidates: TdoaCandidates) -> Iterator[Match]:
        """Each has the reference's arrival, and peaks of its own. Two singers may share a patch."""
        free = np.isin(candidates.arrivals["sensor"], candidates.listening)
        free[0], clear = True, candidates.clear["sensor"]
        while (found := self._best(candidates, free)) is not None:
            match, members = found
            checks, denials = (
                len(members) - self._array.min_to_solve,
                len(np.setdiff1d(clear, match.arrivals["sensor"])),
            )
            if at_once(candidates.arrivals[members]) or (denials > checks and not self._array.enclosed):
                return  # in a room, an echo may well be a sensor's clearest peak
            yield match
            free[members[members > 0]] = False

    def _best(self, candidates: TdoaCandidates, free: Flags) -> tuple[Match, Indexes] | None:
        rows, count, speed = np.flatnonzero(free), len(self._array.ids), self._array.speed
        arrivals, probabilities = candidates.arrivals[rows], candidates.probabilities[rows]
        heard, best = np.bincount(arrivals["sensor"], probabilities, count), np.zeros(count)
        if np.count_nonzero(heard) < min(
            self._array.min_to_verify, max(len(candidates.listening) + 1, self._array.min_to_solve)
        ):
            return None
        np.maximum.at(best, arrivals["sensor"][1:], probabilities[1:])
        clear = np.log(np.maximum(best / (1 - best), 1)).clip(max=CLEAR).sum()
        sensors, origin = np.append(arrivals["sensor"][0], candidates.listening), arrivals.item(0)[0]
        prob_detect, spans = heard[sensors].clip(1e-3, 1 - 1e-6), np.append(1.0, candidates.spans_s * speed)
        _prepare(self._states, sensors, prob_detect, spans, exp(min(clear, MOST_CLEAR) - DOUBT))
        arrivals["time"] -= self._delays[arrivals["sensor"]]
        given, order = arrivals.copy(), np.argsort(arrivals["time"], kind="stable")
        given["snr"] = 10 * np.log10(probabilities / heard[arrivals["sensor"]])
        self._state["window"]["origin"] = origin
        advance(self._states, given[order], inf)
        for match in sorted(read_matches(self._outbox, origin, speed), key=lambda one: -one.score):
            own = (match.arrivals["time"][:, None] == given["time"]) & (
                match.arrivals["sensor"][:, None] == given["sensor"]
            )
            if own[:, 0].any():
                members = own.argmax(axis=1)
                match.arrivals = arrivals[members]
                return match, rows[members]
        return None
