"""What the collector knows of each node."""

from collections import deque
from dataclasses import dataclass, field
from math import inf

from soundranger.flow.arrivals import ONSET
from soundranger.network.reports import Report

DELAY_SECONDS = 3  # the least delay is taken over so many, and the present one
AHEAD_S = 0.02  # of the collector's own clock error; a report cannot arrive before it was made
BEHIND_S = 1.0  # no network holds up every report for longer
MOVES_S, DEAF_S = 0.5, 2.5  # a live node whose sound has not gone on by the first within the second is deaf
REPLAY_S = 86_400.0  # a node that does not tell its pace is taken for a replay if its sound is older


@dataclass
class Peer:
    name: str
    sensors: tuple[int, ...]
    run: str = ""
    seq: int = 0
    pace: str = "live"
    watermark: float = -inf
    heard: float = -inf  # by the collector's monotonic clock
    allowance: float = inf  # arrivals
    overflows: int = 0
    onsets: int | None = None  # that it has sent in this run, if it tells
    lost: int = 0  # arrivals in reports that never came
    late: int = 0
    state: str = "dead"  # or "ok", "slow", "finished"
    delays: deque[list[float]] = field(default_factory=lambda: deque(maxlen=DELAY_SECONDS + 1))  # second, least
    moved: tuple[float, float] = (-inf, -inf)  # when its watermark last went on, and to where
    deaf: bool = False  # it reports, but its device gives no sound
    refused: str = ""  # why its latest report was

    def note(self, report: Report, now: float, utc: float) -> None:
        delay, self.refused = utc - report.watermark, ""
        if report.run != self.run or report.watermark > self.moved[1] + MOVES_S:
            self.moved = now, report.watermark
        self.deaf = (report.pace or "live") == "live" and now - self.moved[0] > DEAF_S
        if report.run != self.run:
            self.delays.clear()
        elif report.onsets is not None and self.onsets is not None:
            self.lost += max(report.onsets - self.onsets, 0)
        self.onsets = None if report.onsets is None else report.onsets + sum(row[4] == ONSET for row in report.records)
        self.name, self.run, self.seq, self.overflows = report.node, report.run, report.seq, report.overflows
        self.heard, self.pace = now, report.pace or ("paced" if delay > REPLAY_S else "live")
        if self.delays and self.delays[-1][0] > now - 1:
            self.delays[-1][1] = min(self.delays[-1][1], delay)
        else:
            self.delays.append([now, delay])

    def refuse(self, report: Report, reason: str, now: float, utc: float) -> None:
        """Forget what its last run showed, since that is over."""
        self.name, self.refused, self.pace, self.deaf = report.node, reason, report.pace or "live", False
        self.overflows, self.heard, self.state = report.overflows, -inf, "ok" if self.state == "ok" else "dead"
        self.delays.clear()
        self.delays.append([now, utc - report.watermark])

    @property
    def delay(self) -> float | None:
        """The least time, lately, from the end of a report's sound to its coming: the network's, and the clocks'."""
        return min(delay for _, delay in self.delays) if self.delays and self.pace == "live" else None

    @property
    def clock_off(self) -> bool:
        if (delay := self.delay) is None:
            return False
        # A backlog is worked off, and the delay of a node whose device is gone grows. A wrong clock's stays.
        steady = len(self.delays) > DELAY_SECONDS and abs(self.delays[-1][1] - self.delays[0][1]) < BEHIND_S / 2
        return delay < -AHEAD_S or (steady and delay > BEHIND_S)
