"""Reports from many nodes into one stream, whose watermark waits for a slow node only so long."""

from collections import Counter, deque
from math import inf, nan

import numpy as np

from soundranger import limits
from soundranger.config.array import Array
from soundranger.detection.levels import Level
from soundranger.errors import InputError
from soundranger.flow.arrivals import DEAF, LISTENING, ONSET, Arrivals, join, make_arrivals
from soundranger.flow.chunks import Chunk
from soundranger.messages.schema import NodeStatus
from soundranger.network.reports import Report
from soundranger.network.roster import Peer

FUTURE_S = 10.0  # ahead of the collector's clock
ALLOWANCE_S = 10.0  # of the arrival limit that a node may save up
SET_BACK_S = 0.05  # a smaller step of the collector's clock only makes events wait
MOST_HELD = 10_000_000  # records of replays that wait for others: 240 MB
LEVELS_S = 3.0  # levels older than this are unknown


class Merger:
    """Knows no socket. `now` is the collector's monotonic time, and `utc` its Unix time."""

    def __init__(self, array: Array, max_wait_s: float) -> None:
        self._array, self._max_wait = array, max_wait_s
        self._nodes: dict[tuple[int, ...], Peer] = {}
        self._held: list[Arrivals] = []
        self._leads: deque[tuple[float, float]] = deque()  # when the middle node reached which watermark
        self._began, self._overdue = inf, -inf
        self._idle, self._set_back, self._clock_lead, self._records = True, False, nan, 0
        self.awaited: list[int] = []  # sensors without whose replay nothing can be located
        self._levels: list[tuple[float, Level | None]] = [(-inf, None)] * len(array.ids)
        self.watermark = -inf
        self.counts: Counter[str] = Counter()

    def take(self, report: Report, now: float, utc: float) -> None:
        """Raises `InputError` for a report that is refused, of which nothing is used."""
        self._follow_clock(now, utc)
        sensors = tuple(self._array.index(name) for name in report.sensors)
        if len(set(sensors)) < len(sensors):
            raise InputError("it names a sensor twice")
        if (ahead := max([report.watermark, *(record[0] for record in report.records)]) - utc) > FUTURE_S:
            reason = f"its time is {ahead:.0f} s ahead of the collector's; check both clocks"
            if (known := self._nodes.get(sensors)) and now - known.heard > self._max_wait / 2:
                known.refuse(report, reason, now, utc)
            raise InputError(reason)
        node = self._nodes.get(sensors) or Peer(report.node, sensors)
        if report.run == node.run and report.seq <= node.seq:
            self.counts["repeated"] += len(report.records)
            return
        rate = limits.ARRIVALS_PER_SENSOR_SECOND * len(sensors)
        allowance = min(node.allowance + rate * max(0.0, report.watermark - node.watermark), rate * ALLOWANCE_S)
        if len(report.records) > allowance:
            raise InputError(f"more than {limits.ARRIVALS_PER_SENSOR_SECOND} arrivals a second for each sensor")
        if sensors not in self._nodes:
            self._nodes = {key: other for key, other in self._nodes.items() if set(key).isdisjoint(sensors)}
            self._nodes[sensors] = node
        self._admit(node, report)
        lost, node.allowance = node.lost, allowance - len(report.records)
        node.note(report, now, utc)
        self.counts["lost"] += node.lost - lost
        self._began = min(self._began, now)
        self._records += len(report.records)
        for sensor, level in zip(sensors, report.levels or ()):
            self._levels[sensor] = now, Level(*level) if level else None

    def _follow_clock(self, now: float, utc: float) -> None:
        """Where this machine's clock is set back behind the watermark, the stream begins anew."""
        if utc - now < self._clock_lead - SET_BACK_S and utc < self.watermark:
            self._set_back, self._overdue, self.watermark = True, -inf, -inf
            self._leads.clear()
        self._clock_lead = utc - now

    def _admit(self, node: Peer, report: Report) -> None:
        if not report.records and node.state == "ok" and report.run == node.run and not report.last:
            node.watermark = report.watermark  # most reports are such
            return
        times, snr, sigmas, own, kinds = np.array(report.records, float).reshape(-1, 5).T  # None becomes NaN
        records = make_arrivals([node.sensors[int(k)] for k in own], times, snr, sigmas, kinds)
        late = (records["time"] < self.watermark) & (records["kind"] == ONSET)
        self.counts["late"] += int(late.sum())
        node.late += int(late.sum())
        if report.watermark < self.watermark and not report.last:
            self._held.append(records[~late & (records["kind"] == ONSET)])
            node.state, node.watermark = "ok" if node.state == "ok" else "slow", report.watermark
            return
        if node.state != "ok" or report.run != node.run:
            since = max(self.watermark, float(records["time"].min(initial=report.watermark)) - self._array.crossing_s)
            self._held.append(make_arrivals(node.sensors, since, kind=np.where(report.listening, LISTENING, DEAF)))
        self._held.append(records[~late])
        node.state, node.watermark = "finished" if report.last else "ok", report.watermark

    def chunk(self, now: float, utc: float) -> Chunk:
        """What has come since the last one."""
        self._follow_clock(now, utc)
        talking = [node for node in self._nodes.values() if now - node.heard <= self._max_wait]
        known = sum(len(sensors) for sensors in self._nodes)
        too_few = 0 < known < self._array.min_per_event and all(node.pace != "live" for node in self._nodes.values())
        self.awaited = self._unknown() if too_few and self._records < MOST_HELD else []
        self._began = now if self.awaited else self._began
        # A replay at full speed sets no deadline for the others.
        pacing = [node for node in talking if node.pace != "replay" and node.state != "finished" and not self.awaited]
        if marks := sorted(node.watermark for node in pacing):
            lead = min(marks[len(marks) // 2], utc)  # not the foremost, whose clock may be wrong
            if not self._leads or lead > self._leads[-1][1]:
                self._leads.append((now, lead))
        while self._leads and self._leads[0][0] <= now - self._max_wait:
            self._overdue = self._leads.popleft()[1]
        self.watermark = max(self.watermark, self._overdue)
        awaited = known < len(self._array.ids) and now - self._began < self._max_wait
        # A node that is back within the limit is waited for again, or it would stay behind for good.
        active = [
            n.watermark for n in talking if n.state == "ok" or (n.state == "slow" and n.watermark > self._overdue)
        ]
        if active and not awaited:
            self.watermark = max(self.watermark, min(*active, utc))
        for node in self._nodes.values():
            dead = now - node.heard > self._max_wait
            if node.state == "ok" and (dead or node.watermark < self.watermark):
                self._held.append(make_arrivals(node.sensors, node.watermark, kind=DEAF))
                node.state = "slow"
            if node.state == "slow" and dead:
                node.state = "dead"
        held, self._held = self._held, []
        # With nobody left to move the watermark, what is pending is final.
        idle = not active and not awaited
        gap, self._idle = idle and not self._idle and not held, idle and not held
        if self._set_back:
            self._set_back = False
            return Chunk(self.watermark, arrivals=join(held), gap=True)
        if gap:
            self.watermark = max([self.watermark, *(min(node.watermark, utc) for node in self._nodes.values())])
        return Chunk(self.watermark, arrivals=join(held), gap=gap)

    def _unknown(self) -> list[int]:
        return sorted(set(range(len(self._array.ids))).difference(*self._nodes))

    def peers(self) -> list[Peer]:
        return list(self._nodes.values())

    def levels(self, now: float) -> list[Level | None]:
        return [level if now - heard <= LEVELS_S else None for heard, level in self._levels]

    def nodes(self) -> list[NodeStatus]:
        """For `status`. Sensors that no node has reported yet form one dead node without a name."""
        lead = max((node.watermark for node in self._nodes.values()), default=0.0)
        unknown = tuple(self._unknown())
        return [
            {
                "name": node.name,
                "sensors": [self._array.ids[sensor] for sensor in node.sensors],
                "state": "slow" if node.deaf and node.state == "ok" else node.state,
                "deaf": node.deaf and node.state in ("ok", "slow"),
                "refused": node.refused or None,
                "behind": lead - node.watermark if node.run and not node.refused else None,
                "overflows": node.overflows,
                "delay": node.delay,
                "clock_off": node.clock_off,
                "late": node.late,
                "lost": node.lost,
            }
            for node in (*self._nodes.values(), *([Peer("", unknown)] if unknown else []))
        ]
