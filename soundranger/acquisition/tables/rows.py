"""One detection as a table has it, and the reading of the cells that most tools share."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from math import nan

from soundranger.errors import InputError
from soundranger.text.table import Table

Cells = dict[str, str]  # of one row, by the names that a form gives its columns

LABELS = ("common_name", "species", "label", "annotation", "scientific_name", "species_code", "class", "tags", "notes")
NO_CALL = "nocall"  # BirdNET's row for a file without detections


@dataclass(slots=True)
class Row:
    """Times are seconds from the start of the `file`, or of the recording that the table is of."""

    line: int
    start: float
    end: float
    band_hz: tuple[float, float] | None
    label: str
    file: str = ""
    confidence: float | None = None
    outlines: bool = False  # it is drawn around one sound; a classifier's rows are segments of a fixed grid instead
    runs_on: bool = False  # its times may count through a sequence of files that are laid end to end


def each_row(table: Table) -> Iterator[Cells]:
    for row in table:
        yield {name: row[column].strip() for name, column in table.columns.items()}


def confidence_of(text: str, table: Table) -> float | None:
    """Return a cell's number, or its percentage as a share. A word, such as `high`, is NaN."""
    if not text:
        return None
    try:
        return table.number(text.removesuffix("%"), "confidence") / (100 if text.endswith("%") else 1)
    except InputError:
        return nan


def row_of(cells: Cells, table: Table, span: tuple[float, float] | None = None) -> Row:
    """Return the row of the cells `begin`, `end`, `low`, `high`, `file`, `confidence` and any of `LABELS`."""
    start, end = span or (table.number(cells["begin"], "begin"), table.number(cells["end"], "end"))
    band = [table.number(cells[name], f"{name} frequency") for name in ("low", "high") if cells.get(name)]
    label = next((cells[name] for name in LABELS if cells.get(name)), "")
    confidence = confidence_of(cells.get("confidence", ""), table)
    band_hz, file = (band[0], band[1]) if len(band) == 2 and any(band) else None, sys.intern(cells.get("file", ""))
    return Row(table.line, start, end, band_hz, sys.intern(label), file, confidence, outlines=confidence is None)
