"""Arrival tables: `sensor,time` and perhaps `snr_db`, in any order."""

import logging
import tempfile
from collections.abc import Iterator, Sequence
from datetime import tzinfo
from itertools import islice
from math import inf, nan
from pathlib import Path

import numpy as np

from soundranger import limits
from soundranger.acquisition.columns import ARRIVAL_COLUMNS, Clock
from soundranger.config.array import Array
from soundranger.stream import ARRIVAL, LISTENING, NO_ARRIVALS, Arrivals, Chunk, Sorter, make_arrivals
from soundranger.text.table import Table, open_table

log = logging.getLogger(__name__)

QUIET_CROSSINGS = 8  # a sensor is taken to record from this long before its first row
BATCH, FIRST_BATCH = 8192, 16  # rows; the first show how the table writes its numbers
STRONGEST_DB = 1000.0
IN_MEMORY_BYTES = 16 << 20
_NO_VALUE = {"", "-", "na", "n/a", "#n/a", "nan", "none", "null", "inf", "-inf"}


def _strength(table: Table, cell: str) -> float:
    return (
        nan
        if cell.strip().lower() in _NO_VALUE
        else min(max(table.number(cell, "snr_db"), -STRONGEST_DB), STRONGEST_DB)
    )


def _at_once(table: Table, lines: list[str], array: Array) -> Arrivals | None:
    """Lines of nothing but known ids and plain numbers, as most tables have. None for anything else."""
    numbers = {table.columns["time"], table.columns.get("snr")}
    form = [(str(column), "f8" if column in numbers else "O") for column in range(table.width)]
    if max(map(len, lines)) > limits.TABLE_LINE_CHARACTERS or '"' in "".join(lines) or not lines[0].strip():
        return None
    try:
        rows = np.loadtxt(lines, form, comments=None, delimiter=table.separator, ndmin=1)
    except ValueError:
        return None
    names, times = (rows[str(table.columns[name])] for name in ("sensor", "time"))
    snr = rows[str(table.columns["snr"])] if "snr" in table.columns else np.full(len(rows), nan)
    known = {name: array.find(name) for name in set(names)}
    if None in known.values() or not (np.abs(times) <= limits.TIME_S).all() or (np.abs(snr) > STRONGEST_DB).any():
        return None
    return make_arrivals(np.fromiter(map(known.get, names), int), times, snr)


def _row_by_row(table: Table, rows: Iterator[list[str]], array: Array, clock: Clock) -> Arrivals:
    at_sensor, at_time, at_snr = table.columns["sensor"], table.columns["time"], table.columns.get("snr")
    read = [
        (
            array.index(row[at_sensor]),
            clock.read(row[at_time]),
            nan if at_snr is None else _strength(table, row[at_snr]),
        )
        for row in rows
    ]
    return make_arrivals(*zip(*read)) if read else NO_ARRIVALS


def _batches(path: Path, array: Array, zone: tzinfo | None) -> Iterator[Arrivals]:
    with open_table(path, ARRIVAL_COLUMNS, required=[("sensor", "time")]) as table:
        clock, rows, size = Clock(table, path, zone), iter(table), min(FIRST_BATCH, BATCH)
        while len(batch := _row_by_row(table, islice(rows, size), array, clock)):
            yield batch
            size = BATCH
            while not clock.dates and table.decimal == "." and (lines := table.peek(BATCH)):
                if (plain := _at_once(table, lines, array)) is None:
                    break
                table.skip_peeked()
                yield plain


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
