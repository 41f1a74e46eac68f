"""Arrival tables: `sensor,time` and perhaps `snr_db`, in any order."""

import logging
import tempfile
from collections.abc import Iterator, Sequence
from datetime import tzinfo
from math import inf, nan
from pathlib import Path

import numpy as np

from soundranger import limits
from soundranger.acquisition.columns import ARRIVAL_COLUMNS, Clock
from soundranger.config.array import Array
from soundranger.stream import ARRIVAL, LISTENING, Arrivals, Chunk, Sorter, make_arrivals
from soundranger.text.table import Table, open_table

log = logging.getLogger(__name__)

QUIET_CROSSINGS = 8  # a sensor is taken to record from this long before its first row
BATCH = 8192  # rows
IN_MEMORY_BYTES = 16 << 20
_NO_VALUE = {"", "-", "na", "n/a", "#n/a", "nan", "none", "null", "inf", "-inf"}


def _strength(table: Table, cell: str) -> float:
    return nan if cell.strip().lower() in _NO_VALUE else min(max(table.number(cell, "snr_db"), -1e3), 1e3)


def _batches(path: Path, array: Array, zone: tzinfo | None) -> Iterator[Arrivals]:
    with open_table(path, ARRIVAL_COLUMNS, required=[("sensor", "time")]) as table:
        at_sensor, at_time, at_snr = (table.columns.get(name) for name in ARRIVAL_COLUMNS)
        assert at_sensor is not None and at_time is not None
        clock, known, plain, latest = Clock(table, path, zone), dict[str, int](), False, limits.TIME_S
        sensors, times, strengths = [], [], []
        for row in table:
            if (sensor := known.get(row[at_sensor])) is None:
                sensor = known[row[at_sensor]] = array.index(row[at_sensor])
            try:  # most tables hold nothing but what float() reads
                time = float(row[at_time]) if plain else nan
            except ValueError:
                time = nan
            if not -latest <= time <= latest:
                time = clock.read(row[at_time])
                plain = not clock.dates and table.decimal == "."
            sensors.append(sensor)
            times.append(time)
            if at_snr is not None:
                strengths.append(_strength(table, row[at_snr]))
            if len(times) == BATCH:
                yield make_arrivals(sensors, times, strengths or nan)
                sensors, times, strengths = [], [], []
        if times:
            yield make_arrivals(sensors, times, strengths or nan)


def table_chunks(paths: Sequence[Path], array: Array, zone: tzinfo | None, step_s: float = inf) -> Iterator[Chunk]:
    """The tables as one stream. All rows are checked first, and wait on disk, so an ordered table needs no memory."""
    with tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES) as spool:
        sizes, earliest, firsts = list[int](), list[float](), np.full(len(array.ids), inf)
        for path in paths:
            whole_seconds, before = True, sum(sizes)
            for batch in _batches(path, array, zone):
                spool.write(batch.tobytes())
                sizes.append(len(batch))
                earliest.append(batch["time"].min())
                np.minimum.at(firsts, batch["sensor"], batch["time"])
                whole_seconds = whole_seconds and not (batch["time"] % 1).any()
            if whole_seconds and sum(sizes) - before >= array.needed:
                log.warning("%s: every time is a whole second; did a spreadsheet round them?", path)
        if not sizes:
            return
        spool.seek(0)
        watermarks = np.minimum.accumulate([inf, *earliest[::-1]])[::-1].tolist()
        sorter, present = Sorter(), np.flatnonzero(firsts < inf)
        sorter.push(make_arrivals(present, firsts[present] - QUIET_CROSSINGS * array.crossing_s, kind=LISTENING), -inf)
        for number, (size, watermark) in enumerate(zip(sizes, watermarks[1:]), 1):
            ready = sorter.push(np.frombuffer(spool.read(size * ARRIVAL.itemsize), ARRIVAL), watermark)
            yield from _steps(ready, step_s, number / len(sizes))


def _steps(arrivals: Arrivals, step_s: float, progress: float) -> Iterator[Chunk]:
    times = np.ascontiguousarray(arrivals["time"])
    start = 0
    while start < len(times):
        end = min(int(np.searchsorted(times, times[start] + step_s, "right")), start + BATCH)
        yield Chunk(float(times[min(end, len(times) - 1)]), arrivals=arrivals[start:end], progress=progress)
        start = end
