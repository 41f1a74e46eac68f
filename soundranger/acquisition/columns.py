"""The columns of the two input tables, and how their times are read."""

import logging
from collections.abc import Collection
from datetime import UTC, tzinfo
from pathlib import Path

from soundranger import limits
from soundranger.config.array import Array
from soundranger.errors import InputError
from soundranger.text.table import Names, Table, heading
from soundranger.text.times import parse_date, unix_time

log = logging.getLogger(__name__)

ARRIVAL_COLUMNS = {
    "sensor": ("sensor", "sensor_id", "id", "microphone", "mic", "station", "recorder", "site"),
    "time": ("time", "time_s", "timestamp", "arrival_time", "time_utc"),
    "snr": ("snr_db", "snr"),
    "date": ("date", "date_utc"),
    "selection": ("selection",),  # Raven's, from here on
    "channel": ("channel",),
    "begin": ("begin_time_s",),
}
RECORDING_COLUMNS = {
    "sensor": ARRIVAL_COLUMNS["sensor"],
    "file": ("file", "path", "filename", "file_name"),
    "start": ("start", "start_time", "start_s", "start_utc"),
    "end": ("end", "end_time", "end_s", "end_utc"),
}


def arrival_columns(array: Array) -> Names:
    """With a column for each sensor, which is called by its index."""
    own = (heading(name) for name in array.ids)
    return ARRIVAL_COLUMNS | {str(k): (h, f"{h}_s", f"{h}_time", f"time_{h}", f"t_{h}") for k, h in enumerate(own) if h}


def is_picks(array: Array, columns: Collection[str]) -> bool:
    """Whether a table is Raven's, or has a row for each sound and a column for each sensor."""
    raven = "begin" in columns and ("channel" in columns or "sensor" in columns)
    return raven or sum(map(str.isdigit, columns)) >= min(len(array.ids), array.min_to_solve)


class Clock:
    """Reads a table's times, which are all seconds or all dates."""

    def __init__(self, table: Table, path: Path, zone: tzinfo | None) -> None:
        self._table, self._path, self._zone = table, path, zone
        self.dates: bool | None = None
        self._zoned: bool | None = None

    def read(self, cell: str, name: str = "time") -> float:
        date = (
            ":" in cell
            or cell.count("-") > 1 + ("e" in cell.lower())
            or "T" in cell[1:]
            or "/" in cell
            or "_" in cell
            or "$" in cell
        )
        if self.dates not in (None, date) and cell.strip():
            raise InputError(f"{name} {cell[:60]!r}: earlier rows give {'dates' if self.dates else 'seconds'}")
        self.dates = date
        if not date:
            if abs(seconds := self._table.number(cell, name)) > limits.TIME_S:
                raise InputError(f"{name} {cell[:60]!r} is too large to be seconds; is it in milliseconds?")
            return seconds
        moment, rest = parse_date(cell)
        if self._zone is None:
            zoned = moment.tzinfo is not None
            if self._zoned not in (None, zoned):
                raise InputError(f"some {name}s have a zone and some have none; state theirs with --timezone")
            if self._zoned is None and not zoned:
                log.warning("%s: times have no zone and are read as UTC; --timezone states another", self._path)
            self._zoned = zoned
        return unix_time(moment, self._zone or UTC) + rest
