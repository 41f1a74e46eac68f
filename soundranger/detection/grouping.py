"""Group arrivals into sounds by time alone, which needs no right array file and no fit."""

from math import inf, isnan

import numpy as np

from soundranger.flow.arrivals import NO_ARRIVALS, Arrival, Arrivals, join
from soundranger.jit import entry, kernel
from soundranger.numeric import Floats, Integers
from soundranger.records import Table

_FREE, _ALONE = -1, -2


@kernel
def _gather(
    arrivals: Table[Arrival], labels: Integers, first: int, places: Floats, limits: tuple[float, float], own: Integers
) -> int:
    """Fill `own` with the first free arrival of each sensor within the (span, range) `limits` of `first`."""
    count, home = 0, places[arrivals[first].sensor]
    for k in range(first, len(arrivals)):
        if arrivals[k].time - arrivals[first].time >= limits[0]:
            break
        there = places[arrivals[k].sensor]
        new = (there[0] - home[0]) ** 2 + (there[1] - home[1]) ** 2 + (there[2] - home[2]) ** 2 <= limits[1] ** 2
        for other in own[:count]:
            new = new and arrivals[other].sensor != arrivals[k].sensor
        if new and labels[k] == _FREE:
            own[count], count = k, count + 1
    return count


@kernel
def _rank(arrivals: Table[Arrival], members: Integers) -> tuple[int, float, float]:
    """Return what makes one group better than another: more sensors, then a higher SNR, then a shorter span."""
    total = 0.0
    for k in members:
        total += 0.0 if isnan(arrivals[k].snr) else arrivals[k].snr
    return len(members), total, arrivals[members[0]].time - arrivals[members[-1]].time


@entry
def _label(
    arrivals: Table[Arrival],
    labels: Integers,
    places: Floats,
    limits: tuple[float, float],
    fewest: int,
    until: float,
    work: Integers,
) -> int:
    """Label each arrival with the index of its group's first. Return how many were decided before `until`."""
    own, rival = work[0], work[1]
    for first in range(len(arrivals)):
        if arrivals[first].time + 2 * limits[0] >= until:
            return first
        if labels[first] != _FREE:
            continue
        count = _gather(arrivals, labels, first, places, limits, own)
        rank, best = _rank(arrivals, own[:count]), count >= fewest
        for later in range(first + 1, own[count - 1] + 1):
            follows = arrivals[later].sensor == arrivals[first].sensor and labels[later] == _FREE
            for member in own[:count]:
                follows = follows or member == later
            if (
                best
                and follows
                and _rank(arrivals, rival[: _gather(arrivals, labels, later, places, limits, rival)]) > rank
            ):
                best = False
        for k in own[: count if best else 1]:
            labels[k] = first if best else _ALONE
    return len(arrivals)


class TimeGrouper:
    """Finds the sets of arrivals at `fewest` sensors or more that lie within `span_s`, one for each sensor.

    An arrival begins a group unless one of its followers begins a better one, so that a stray arrival
    does not cut a sound in two. Members lie within `max_range` metres of the first. Groups do not depend on how the
    stream is cut.
    """

    def __init__(self, places: Floats, span_s: float, fewest: int, max_range: float = inf) -> None:
        self._places, self._limits = np.ascontiguousarray(places), (float(span_s), float(max_range))
        self._fewest, self._held, self._work = fewest, NO_ARRIVALS, np.empty((2, len(places)), np.int64)

    def warm_up(self) -> None:
        """Compile now, not when the first sound comes."""
        _label(NO_ARRIVALS, np.empty(0, np.int64), self._places, self._limits, self._fewest, inf, self._work)

    def push(self, arrivals: Arrivals, until: float) -> tuple[list[Arrivals], Arrivals]:
        """Return the groups that are final, and the arrivals that belong to none, both in time order.

        `arrivals` are in time order, and all that there are before `until`. Those of the last two spans are held.
        """
        self._held = held = join([self._held, arrivals])
        if not len(held) or held.item(0)[0] + 2 * self._limits[0] >= until:
            return [], NO_ARRIVALS
        labels = np.full(len(held), _FREE, np.int64)
        done = _label(held, labels, self._places, self._limits, self._fewest, float(until), self._work)
        self._held, members = held[done:][labels[done:] == _FREE], np.flatnonzero(labels >= 0)
        members = members[np.argsort(labels[members], kind="stable")]
        groups = np.split(held[members], np.flatnonzero(np.diff(labels[members])) + 1) if len(members) else []
        return groups, held[labels == _ALONE]
