"""Chirpity's CSV, in which a detection has its start in seconds of the file, and its start and end as dates."""

import re
from collections.abc import Iterator

from soundranger.acquisition.tables import plain
from soundranger.acquisition.tables.rows import Row, each_row, row_of
from soundranger.errors import InputError
from soundranger.text.table import Table

MARKS = ("start_s", "detection_start", "detection_end")
COLUMNS = plain.COLUMNS | {"begin": ("start_s",), "end": ("detection_end",), "began": ("detection_start",)}
HOUR_S = 3600

_MINUTES_AND_SECONDS = re.compile(r"\d:(\d\d):(\d\d(?:[.,]\d+)?)")


def _into_the_hour(cell: str) -> float:
    """Return a date's seconds since the full hour, which no spelling of the day, zone or change of clocks alters."""
    if not (found := _MINUTES_AND_SECONDS.search(cell)):
        raise InputError(f"{cell[:60]!r} is no date with hours, minutes and seconds")
    return 60 * int(found[1]) + float(found[2].replace(",", "."))


def rows(table: Table) -> Iterator[Row]:
    for cells in each_row(table):
        start = table.number(cells["begin"], "start")
        length = (_into_the_hour(cells["end"]) - _into_the_hour(cells["began"])) % HOUR_S
        row = row_of(cells, table, (start, start + length))
        row.outlines = False
        yield row
