"""The matching stage: arrivals and a watermark in, final matches out."""

from dataclasses import dataclass
from heapq import heappop, heappush
from math import inf

import numpy as np

from soundranger.config.array import Array
from soundranger.jit import Record, Records, entry, kernel
from soundranger.localization.fit import position_prior
from soundranger.localization.prior import source_prior
from soundranger.localization.still_air import StillAir
from soundranger.matching.growth import GATE
from soundranger.matching.health import Health, health
from soundranger.matching.rates import age_array, age_sensor, retire
from soundranger.matching.search import search_again, search_from
from soundranger.matching.selection import settle_oldest
from soundranger.matching.state import CANDIDATES, COUNTS, MATCHER, NEIGHBOURS, OUTBOX, QUEUE
from soundranger.matching.window import admit, mark_recording
from soundranger.stream import NO_ARRIVALS, ONSET, Arrivals, Floats, Sorter

ACCEPTED, ACCEPTED_BY_PRESET = 3.0, 5.0  # log odds; real errors are less Gaussian than a stated sigma promises
MEMORY_CROSSINGS, LEAST_MEMORY_S = 200, 20.0  # rates are averaged over this long
PRIOR_CROSSINGS = 3
SHED_COUNT, SHED_WINDOW_S = 48, 0.1  # a sensor's fill of arrivals, in this time or a crossing if that is longer
SHED_PER_SECOND = 32  # but never fewer: 900 rounds a minute, each with an echo
SEED_SPACING_SIGMAS = 20


@dataclass(slots=True)
class Match:
    """In the frame of `StillAir`."""

    arrivals: Arrivals
    position: Floats
    time: float
    score: float
    inflation: Floats  # what the variance of each arrival is multiplied by


@kernel
def _run_until(m: Record, now: float) -> bool:
    """Do what is due before `now`, in the order of the stream's time. False if the outbox must be emptied first.

    An arrival is searched from once all of its sound has come in, one horizon later. Its candidates are settled
    after another, when all their rivals are known. No step depends on how the stream was cut into calls.
    """
    while m.sent < OUTBOX and m.sent_arrivals + NEIGHBOURS <= len(m.outbox_arrivals):
        search = m.slots[m.queue[m.searched % QUEUE]].range + m.horizon if m.searched < m.queued else inf
        settle = m.candidates[m.settled % CANDIDATES].anchor + 2 * m.horizon if m.settled < m.proposed else inf
        leave = m.slots[m.queue[m.retired % QUEUE]].range + 2 * m.horizon if m.retired < m.searched else inf
        due = min(search, settle, leave)
        if not due < now:
            return True
        age_array(m, due)
        if due == search:
            search_from(m, m.queue[m.searched % QUEUE])
            m.searched += 1
        elif due == settle:
            settle_oldest(m)
        elif m.slots[m.queue[m.retired % QUEUE]].again:
            search_again(m, m.queue[m.retired % QUEUE])
        else:
            retire(m, m.queue[m.retired % QUEUE])
            m.retired += 1
    return False


@kernel
def _earliest_open(m: Record) -> float:
    """The range of the first anchor that may yet give a match."""
    earliest = inf
    for position in range(m.retired, m.queued):
        slot = m.slots[m.queue[position % QUEUE]]
        if not slot.taken and (slot.again or position >= m.searched):
            earliest = slot.range
            break
    for position in range(m.settled, m.proposed):
        if m.candidates[position % CANDIDATES].alive:
            return min(earliest, m.candidates[position % CANDIDATES].anchor)
    return earliest


@entry
def _advance(state: Records, arrivals: Arrivals, watermark: float) -> tuple[int, float]:
    """Returns how many arrivals were taken in, -1 for all, and the time before which no further match can begin."""
    m = state[0]
    m.sent = m.sent_arrivals = 0
    for k in range(len(arrivals) + 1):
        at = ((arrivals[k].time if k < len(arrivals) else watermark) - m.origin) * m.speed
        if not _run_until(m, at):
            return k, -inf
        if k == len(arrivals):
            break
        arrival = arrivals[k]
        if arrival.kind != ONSET:
            age_array(m, at)
            age_sensor(m, m.sensors[arrival.sensor], at - 2 * m.horizon)
            mark_recording(m, m.sensors[arrival.sensor], arrival.kind, at)
        elif at < m.clock:
            m.counts.late += 1
        else:
            m.clock = at
            admit(m, arrival, at)
    return -1, min(watermark, m.origin + _earliest_open(m) / m.speed)


class Matcher:
    """Unless `listening`, each sensor counts as deaf until a LISTENING record says otherwise."""

    def __init__(self, array: Array, air: StillAir, listening: bool = True) -> None:
        self._array, self._delays = array, air.delays
        self._state = np.zeros(1, MATCHER)
        self._m = self._state[0]
        self._sorter = Sorter()
        self._started = False
        self._waiting: list[tuple[float, int, Match]] = []
        self._serial = 0
        _configure(self._m, array, air, listening)
        self.horizon_s = float(self._m["horizon"]) / array.speed
        _advance(self._state, NO_ARRIVALS, -inf)  # compiles now, not when the first sound comes

    def push(self, arrivals: Arrivals, watermark: float) -> list[Match]:
        """The matches that have become final, in the order of their mean arrivals."""
        if len(arrivals):
            arrivals = arrivals.copy()
            arrivals["time"] -= self._delays[arrivals["sensor"]]
            if self._array.sigma_given:
                arrivals["spread"] = 0.0
        watermark -= float(self._delays.max())
        arrivals = self._sorter.push(arrivals, watermark)
        if not self._started:
            if not len(arrivals):
                return []
            self._m["origin"], self._started = arrivals["time"][0], True
        done = 0
        while done >= 0:
            arrivals = arrivals[done:]
            done, open_from = _advance(self._state, arrivals, watermark)
            self._empty_outbox()
        matches = []
        while self._waiting and self._waiting[0][0] < open_from:
            matches.append(heappop(self._waiting)[2])
        return matches

    def flush(self) -> list[Match]:
        """End a stretch of the stream. Nothing that follows is matched with what came before."""
        matches = self.push(NO_ARRIVALS, inf)
        sensors = self._m["sensors"][: len(self._array.ids)]
        sensors["tail"] = sensors["head"]
        self._m["clock"] = self._m["busy_aged"] = -inf
        return matches

    @property
    def counts(self) -> dict[str, int]:
        return dict(zip(COUNTS.names or (), self._m["counts"].item()))

    def health(self) -> list[Health]:
        return [health(sensor, self._array.speed) for sensor in self._m["sensors"][: len(self._array.ids)]]

    def _empty_outbox(self) -> None:
        m = self._m
        if not (sent := int(m["sent"])):
            return
        outbox, arrivals, start = m["outbox"][:sent], m["outbox_arrivals"][: m["sent_arrivals"]].copy(), 0
        inflation = m["outbox_inflation"][: len(arrivals)].copy()
        states, speed, origin = outbox["state"].copy(), self._array.speed, float(m["origin"])
        columns = (outbox["turn"] / speed + origin, outbox["count"], outbox["score"], states[:, 3] / speed + origin)
        for position, turn, count, score, time in zip(states[:, :3], *(column.tolist() for column in columns)):
            self._serial += 1
            match = Match(arrivals[start : start + count], position, time, score, inflation[start : start + count])
            heappush(self._waiting, (turn, self._serial, match))
            start += count


def _configure(m: Record, array: Array, air: StillAir, listening: bool) -> None:
    speed, axes, places = array.speed, array.dimensions, air.places
    across = float(np.linalg.norm(np.ptp(places, axis=0)))
    # The matcher does not fit the speed; the emission time takes up about half of its error.
    sigma, share = array.errors.timing_s * speed, array.errors.speed_share / 2
    farthest = min(across, array.max_range)
    horizon = farthest + 2 * GATE * float(np.hypot(sigma, share * farthest))
    m["speed"], m["sigma"], m["path_share"], m["dimensions"] = speed, sigma, share, axes
    m["max_range"], m["horizon"], m["echo"] = array.max_range, horizon, array.echo_s * speed
    m["may_be_finer"] = array.enclosed and not array.sigma_given
    m["accepted"] = ACCEPTED if array.sigma_given else ACCEPTED_BY_PRESET
    m["spacing"] = min(SEED_SPACING_SIGMAS * sigma, across / 8)
    m["memory"] = max(MEMORY_CROSSINGS * horizon, LEAST_MEMORY_S * speed)
    m["prior_exposure"] = PRIOR_CROSSINGS * horizon
    m["shed_window"] = max(horizon, SHED_WINDOW_S * speed)
    m["shed_count"] = max(SHED_COUNT, min(SHED_PER_SECOND * horizon / speed, 160))
    m["clock"] = m["busy_aged"] = -inf

    m["region"], m["expected"], m["prior"] = air.region, source_prior(array, air), position_prior(air.region)

    sensors = m["sensors"][: len(places)]
    sensors["x"], sensors["y"], sensors["z"] = places.T
    sensors["distrust"] = 1.0
    sensors["since"] = sensors["earlier_since"] = sensors["earlier_until"] = -inf
    sensors["until"], m["listening"] = (inf, len(places)) if listening else (-inf, 0)
    for index, place in enumerate(places):
        squares = ((places - place) ** 2).sum(axis=1)
        near = np.flatnonzero(squares <= (2 * array.max_range) ** 2)
        near = near[np.argsort(squares[near], kind="stable")][:NEIGHBOURS]
        m["neighbours"][index, : len(near)], sensors["reach"][index] = near, len(near)
        crowd = near[squares[near] < (m["spacing"] / 2) ** 2]
        twins, sensors["crowd"][index] = crowd[crowd < index], len(crowd)
        sensors["twin"][index] = twins[0] if len(twins) else -1
        sensors["twin_rate"][index] = 0.5 / (squares[twins[0]] ** 0.5 + sigma) if len(twins) else 0.0
