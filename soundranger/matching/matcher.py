"""The matching stage: arrivals and a watermark in, final matches out."""

from dataclasses import dataclass
from heapq import heappop, heappush
from math import inf

from soundranger.config.array import Array
from soundranger.localization.still_air import StillAir
from soundranger.matching.health import Health, health
from soundranger.matching.schedule import advance
from soundranger.matching.settings import configure
from soundranger.matching.state import Counts, State
from soundranger.records import columns, dtype_of, zeros
from soundranger.stream import NO_ARRIVALS, Arrivals, Floats, Sorter


@dataclass(slots=True)
class Match:
    """In the frame of `StillAir`."""

    arrivals: Arrivals
    position: Floats
    time: float
    score: float
    inflation: Floats  # what the variance of each arrival is multiplied by


class Matcher:
    """Each sensor counts as deaf until a LISTENING record says otherwise."""

    def __init__(self, array: Array, air: StillAir) -> None:
        self._array, self._delays = array, air.delays
        self._state = zeros(State)
        self._m = columns(self._state)[0]
        self._sorter = Sorter()
        self._started = False
        self._waiting: list[tuple[float, int, Match]] = []
        self._serial = 0
        configure(self._m, array, air)
        self.horizon_s = float(self._m["layout"]["horizon"]) / array.speed
        advance(self._state, NO_ARRIVALS, -inf)  # compiles now, not when the first sound comes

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
            self._m["window"]["origin"], self._started = arrivals["time"][0], True
        done = 0
        while done >= 0:
            arrivals = arrivals[done:]
            done, open_from = advance(self._state, arrivals, watermark)
            self._empty_outbox()
        matches = []
        while self._waiting and self._waiting[0][0] < open_from:
            matches.append(heappop(self._waiting)[2])
        return matches

    def flush(self) -> list[Match]:
        """End a stretch of the stream. Nothing that follows is matched with what came before."""
        matches = self.push(NO_ARRIVALS, inf)
        sensors = self._m["window"]["rings"][: len(self._array.ids)]
        sensors["tail"] = sensors["head"]
        self._m["window"]["clock"] = self._m["chance"]["busy_aged"] = -inf
        return matches

    @property
    def counts(self) -> dict[str, int]:
        return dict(zip(dtype_of(Counts).names or (), self._m["counts"].item()))

    def health(self) -> list[Health]:
        return [
            health(ring, tally, self._array.speed)
            for ring, tally, _ in zip(self._m["window"]["rings"], self._m["chance"]["tallies"], self._array.ids)
        ]

    def _empty_outbox(self) -> None:
        m = self._m["outbox"]
        if not (sent := int(m["sent"])):
            return
        outbox, arrivals, start = m["results"][:sent], m["arrivals"][: m["sent_arrivals"]].copy(), 0
        inflation = m["inflation"][: len(arrivals)].copy()
        states, speed, origin = outbox["state"].copy(), self._array.speed, float(self._m["window"]["origin"])
        columns = (outbox["turn"] / speed + origin, outbox["count"], outbox["score"], states[:, 3] / speed + origin)
        for position, turn, count, score, time in zip(states[:, :3], *(column.tolist() for column in columns)):
            self._serial += 1
            match = Match(arrivals[start : start + count], position, time, score, inflation[start : start + count])
            heappush(self._waiting, (turn, self._serial, match))
            start += count
