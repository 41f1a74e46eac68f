"""Kaleidoscope's results, which give a file's path in three cells, and a span as its offset and duration."""

from collections.abc import Iterator

from soundranger.acquisition.tables.rows import NO_CALL, Row, each_row, row_of
from soundranger.text.table import Table

MARKS = ("in_file", "offset", "duration")
_NAMES = ("manual_id", "top1match", "auto_id", "common_name")  # a person's word goes before the program's
COLUMNS: dict[str, tuple[str, ...]] = {"begin": ("offset",), "end": ("duration",)}
COLUMNS |= {name: (name,) for name in ("indir", "folder", "in_file", "confidence", *_NAMES)}
UNNAMED, NO_SOUND = "noid", ("noise", NO_CALL)


def rows(table: Table) -> Iterator[Row]:
    for cells in each_row(table):
        label = next((cells[name] for name in _NAMES if cells.get(name)), "")
        path = "/".join(cells[name] for name in ("indir", "folder", "in_file") if cells.get(name))
        start, length = table.number(cells["begin"], "offset"), table.number(cells["end"], "duration")
        own = {"label": label * (label.lower() != UNNAMED), "file": path, "confidence": cells.get("confidence", "")}
        if label.lower() not in NO_SOUND:
            row = row_of(own, table, (start, start + length))
            row.outlines = False
            yield row
