"""The columns of the two input tables, and how their times are read."""

import logging
from datetime import UTC, tzinfo
from pathlib import Path

from soundranger import limits
from soundranger.errors import InputError
from soundranger.text.table import Table
from soundranger.text.times import parse_date, unix_time

log = logging.getLogger(__name__)

ARRIVAL_COLUMNS = {
    "sensor": ("sensor", "sensor_id", "id", "microphone", "mic", "station"),
    "time": ("time", "time_s", "timestamp", "arrival_time", "time_utc"),
    "snr": ("snr_db", "snr"),
}
RECORDING_COLUMNS = {
    "sensor": ARRIVAL_COLUMNS["sensor"],
    "file": ("file", "path", "filename", "file_name"),
    "start": ("start", "start_time", "start_s", "start_utc"),
}


class Clock:
    """Reads a table's times, which are all seconds or all dates."""

    def __init__(self, table: Table, path: Path, zone: tzinfo | None) -> None:
        self._table, self._path, self._zone = table, path, zone
        self.dates: bool | None = None
        self._zoned: bool | None = None

    def read(self, cell: str, name: str = "time") -> float:
        date = ":" in cell or cell.count("-") > 1 + ("e" in cell.lower()) or "T" in cell[1:] or "/" in cell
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
