"""Arrival tables: `sensor,time` and perhaps `snr_db`, in any order."""

import logging
import re
import tempfile
from collections.abc import Iterator, Sequence
from datetime import tzinfo
from functools import partial
from itertools import islice
from math import inf, nan
from pathlib import Path

import numpy as np

from soundranger import limits
from soundranger.acquisition.columns import Clock, arrival_columns, is_picks
from soundranger.config.array import Array
from soundranger.errors import InputError
from soundranger.flow.arrivals import ARRIVAL, LISTENING, Arrivals, Sorter, make_arrivals
from soundranger.flow.chunks import Chunk
from soundranger.text.table import Table, open_table

log = logging.getLogger(__name__)

QUIET_CROSSINGS = 8  # a sensor is taken to record from this long before its first row
BATCH, FIRST_BATCH = 8192, 16  # rows; the first show how the table writes its numbers
STRONGEST_DB = 1000.0
IN_MEMORY_BYTES = 16 << 20
_TIME_OF_DAY = re.compile(r"\s*\d\d?:\d\d:\d\d(?!.*\d/\d)")
_SUMMARY = re.compile(r"\s*(grand total|total|sum|mean|average)\b", re.IGNORECASE)  # a spreadsheet's last row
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


def _picks(table: Table, array: Array) -> Iterator[tuple[int, str, float]]:
    """Sensor, time and strength, whichever way the table is laid out."""
    columns, last = table.columns, None
    listed = "sensor" in columns and ("time" in columns or "begin" in columns)
    raven = not listed and {"channel", "begin"} <= columns.keys()
    is_wide = not (listed or raven)
    wide = {int(k): at for k, at in columns.items() if k.isdigit()}
    if is_wide and ("time" in columns or len(set(wide.values())) < len(wide)):
        raise InputError(
            "the sensors' columns may hold times or offsets from `time`, or two ids share a heading; "
            "give rows of sensor,time"
        )
    channels = {channel: k for k, channel in enumerate(array.channels)}
    at_time = columns.get("time" if listed and "time" in columns else "begin", 0)
    for row in table:
        date = f"{row[columns['date']].strip()} " if "date" in columns else ""
        if is_wide:
            if _SUMMARY.match(row[0]):
                continue
            yield from (
                (k, _dated(row[at], date), nan) for k, at in wide.items() if row[at].strip().lower() not in _NO_VALUE
            )
            continue
        if raven and (channel := table.number(row[columns["channel"]], "channel")) not in channels:
            raise InputError(f"no sensor in {array.name} is on channel {channel:g}")
        sensor = channels[int(channel)] if raven else array.index(row[columns["sensor"]])
        pick = sensor, row[at_time], row[columns["selection"]] if "selection" in columns else None
        if pick != last or not pick[2]:  # Raven lists a selection once for each view
            yield sensor, _dated(row[at_time], date), _strength(table, row[columns["snr"]]) if "snr" in columns else nan
        last = pick


def _dated(cell: str, date: str) -> str:
    """A time of day belongs to the date in its row."""
    return date + cell.strip() if date and _TIME_OF_DAY.match(cell) else cell


def _batches(path: Path, array: Array, zone: tzinfo | None) -> Iterator[Arrivals]:
    with open_table(path, arrival_columns(array), [("sensor", "time")], partial(is_picks, array)) as table:
        clock, picks, size = Clock(table, path, zone), _picks(table, array), min(FIRST_BATCH, BATCH)
        simple = {"sensor", "time"} <= table.columns.keys()
        while read := [(sensor, clock.read(time), snr) for sensor, time, snr in islice(picks, size)]:
            yield make_arrivals(*zip(*read))
            size = BATCH
            while simple and not clock.dates and table.decimal == "." and (lines := table.peek(BATCH)):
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
            if whole_seconds and sum(sizes) - before >= array.min_per_event:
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
