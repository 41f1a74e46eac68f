"""Raven's selection tables. `Begin Time` runs on through a sequence of files, and `File Offset` counts within one."""

from collections.abc import Iterator

from soundranger.acquisition.tables import plain
from soundranger.acquisition.tables.rows import NO_CALL, Row, each_row, row_of
from soundranger.text.table import Table

MARKS = ("begin_time_s",)
COLUMNS = plain.COLUMNS | {"offset": ("file_offset_s",), "selection": ("selection",)}


def rows(table: Table) -> Iterator[Row]:
    last = None
    for cells in each_row(table):
        row = row_of(cells, table)
        this, row.runs_on = (cells.get("selection"), row.start, row.end, row.file, row.label), True
        if cells.get("offset") and row.file:
            offset = table.number(cells["offset"], "file offset")
            row.start, row.end, row.runs_on = offset, offset + row.end - row.start, False
        if (this != last or not this[0]) and row.label != NO_CALL:  # a selection is listed once for each view
            yield row
        last = this
