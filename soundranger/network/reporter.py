"""A node's chunks as reports. It knows no socket."""

import os
import platform
from collections.abc import Iterator, Sequence
from math import inf, isfinite, isnan

from soundranger import limits
from soundranger.detection.detector import Detector
from soundranger.detection.levels import Level
from soundranger.flow.arrivals import LISTENING, NO_ARRIVALS, ONSET, Arrivals, join
from soundranger.flow.chunks import Chunk
from soundranger.network.reports import MOST_RECORDS, Pace, Report

REPORT_S, LEVELS_S = 0.03, 1.0


class Reporter:
    """Within one `run`, time never goes back. Where the system clock is set back, a new run begins."""

    def __init__(self, ids: Sequence[str], pace: Pace = "live", name: str | None = None) -> None:
        self._ids, self._pace = list(ids), pace
        self._name = (name or f"{platform.node()[:63]}/{ids[0]}")[: limits.ID_CHARACTERS]
        self._listening = [False] * len(ids)
        self._reported = self._measured = self._heard_until = -inf
        self._begin_run()

    def _begin_run(self) -> None:
        self._run, self._seq, self._onsets, self._watermark = os.urandom(8).hex(), 0, 0, -inf

    def forward(self, chunk: Chunk, detector: Detector, now: float, overflows: int = 0) -> Iterator[Report]:
        """What is to be sent after this chunk; `now` is any steady clock."""
        ended = detector.finish() if chunk.gap else NO_ARRIVALS
        anew = [block for block in chunk.blocks if block.offset == 0 and self._pace == "live"]
        if anew and (start := anew[0].start - 2 / anew[0].rate) < self._watermark:
            ended = ended.copy()
            ended["time"] += start - self._heard_until  # as the clock now counts
            self._begin_run()
        detected, watermark = detector.push(chunk.blocks, chunk.watermark)
        arrivals, self._heard_until = join([ended, detected, chunk.arrivals]), chunk.watermark
        if isfinite(watermark) and (len(arrivals) or chunk.gap or now >= self._reported + REPORT_S):
            levels = detector.take_levels() if now >= self._measured + LEVELS_S else None
            self._reported, self._measured = now, now if levels else self._measured
            yield from self.reports(arrivals, watermark, levels, overflows)

    def finish(self, detector: Detector, overflows: int = 0) -> Iterator[Report]:
        if isfinite(self._watermark):
            yield from self.reports(detector.finish(), self._watermark, overflows=overflows, last=True)

    def reports(
        self,
        arrivals: Arrivals,
        watermark: float,
        levels: Sequence[Level | None] | None = None,
        overflows: int = 0,
        last: bool = False,
    ) -> Iterator[Report]:
        rows = sorted(arrivals.tolist())
        records = [(time, None if isnan(snr) else snr, sigma, k, kind) for time, snr, sigma, _, k, kind in rows]
        heard = [(level.rms, level.clipped, level.damaged) if level else None for level in levels] if levels else None
        while True:
            part, records = records[:MOST_RECORDS], records[MOST_RECORDS:]
            self._seq += 1
            self._watermark = max(self._watermark, min(watermark, records[0][0]) if records else watermark)
            yield Report(
                1, self._name, self._run, self._seq, self._ids, list(self._listening), self._watermark, part, heard,
                overflows, last and not records, self._pace, self._onsets,
            )  # fmt: skip
            for *_, sensor, kind in part:
                self._onsets += kind == ONSET
                if kind != ONSET:
                    self._listening[sensor] = kind == LISTENING
            if not records:
                return
