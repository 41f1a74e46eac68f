"""BatDetect2's CSV, one for each recording. Each row outlines one call, and `class_prob` is of its species."""

from collections.abc import Iterator

from soundranger.acquisition.tables import plain
from soundranger.acquisition.tables.rows import Row
from soundranger.text.table import Table

MARKS = ("det_prob", "class_prob")
COLUMNS = plain.COLUMNS | {"confidence": ("class_prob",), "detected": ("det_prob",)}


def rows(table: Table) -> Iterator[Row]:
    for row in plain.rows(table):
        row.outlines = True
        yield row
