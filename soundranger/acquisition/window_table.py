"""Other programs' detections: a Raven selection table, BirdNET's results, or Audacity labels."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from soundranger import limits
from soundranger.errors import InputError
from soundranger.text.decoding import open_text
from soundranger.text.table import Table, open_table

log = logging.getLogger(__name__)

_COLUMNS = {
    "begin": ("begin_time_s", "start_s", "start_time", "start", "begin", "start_time_s"),
    "end": ("end_time_s", "end_s", "end_time", "end", "stop"),
    "offset": ("file_offset_s",),
    "low": ("low_freq_hz", "low_hz", "low_freq", "low_f"),
    "high": ("high_freq_hz", "high_hz", "high_freq", "high_f"),
    "file": ("begin_path", "begin_file", "file", "filepath", "file_path", "path", "filename", "file_name"),
    "selection": ("selection",),
}
_LABELS = ("common_name", "species", "label", "annotation", "scientific_name", "species_code", "class", "tags", "notes")
_AUDACITY = re.compile(r'\ufeff?\s*"?\d[\d.,eE+-]*"?\t"?\d[\d.,eE+-]*"?(\t|\s*$)')
NO_CALL = "nocall"  # BirdNET's row for a file without detections


@dataclass(frozen=True)
class Row:
    """Times count from the start of the `file`, or of the audio if it names none."""

    line: int
    start: float
    end: float
    band_hz: tuple[float, float] | None
    label: str
    file: str = ""


def read_windows(path: Path) -> list[Row]:
    with open_text(path) as file:
        first = next((line for line in iter(lambda: file.readline(200), "") if line.strip()), "")
    rows: list[Row] = []
    for row in _audacity(path) if _AUDACITY.match(first) else _table(path) if first else ():
        place = f"{path}, line {row.line}"
        if len(rows) == limits.WINDOWS:
            raise InputError(f"{place}: more than {limits.WINDOWS:,} windows")
        if not 0 <= row.start <= row.end <= limits.TIME_S:
            raise InputError(f"{place}: a window from {row.start:g} to {row.end:g} s runs backward or lies before 0")
        if row.band_hz and not row.band_hz[0] < row.band_hz[1]:
            raise InputError(f"{place}: its low frequency is not under its high one")
        if len(row.label) > limits.LABEL_CHARACTERS:
            raise InputError(f"{place}: its label is longer than {limits.LABEL_CHARACTERS} characters")
        rows.append(row)
    if not rows:
        log.warning("%s: holds no windows, so nothing is located", path)
    return rows


def _table(path: Path) -> Iterator[Row]:
    with open_table(path, _COLUMNS | {name: (name,) for name in _LABELS}, [("begin", "end")]) as table:
        last = None
        for row in table:
            cells = {name: row[column].strip() for name, column in table.columns.items()}
            start, end = (table.number(cells[name], name) for name in ("begin", "end"))
            # Across several files, Raven's times run on from one to the next.
            offset = (
                table.number(cells["offset"], "file offset") if cells.get("offset") and cells.get("file") else start
            )
            band = tuple(table.number(cells[name], f"{name} frequency") for name in ("low", "high") if cells.get(name))
            label = next((cells[name] for name in _LABELS if cells.get(name)), "")
            this = cells.get("selection"), start, end, cells.get("file")
            if (this != last or not this[0]) and label != NO_CALL:  # Raven lists a selection once for each view
                band_hz = (band[0], band[1]) if len(band) == 2 and any(band) else None
                yield Row(table.line, offset, offset + end - start, band_hz, label, cells.get("file", ""))
            last = this


def _unquoted(cell: str) -> str:
    """Audacity writes no quotes, but a spreadsheet may have."""
    return cell[1:-1].replace('""', '"') if re.fullmatch(r'"([^"]|"")*"', cell) else cell


def _audacity(path: Path) -> Iterator[Row]:
    """A line that begins with a backslash gives the band of the label before it; -1 leaves an edge open."""
    with open_text(path) as file:
        numbers, row = Table(file), None
        numbers.separator = "\t"
        for number, line in enumerate(iter(lambda: file.readline(limits.TABLE_LINE_CHARACTERS), ""), 1):
            cells = [*map(_unquoted, line.strip("\ufeff\x1a\r\n").split("\t", 2)), "", ""]
            try:
                if cells[0].strip() == "\\" and row:
                    low, high = (numbers.number(cell, "frequency") for cell in cells[1:3])
                    row = replace(row, band_hz=(max(low, 0.0), high if high > 0 else limits.HERTZ))
                elif "".join(cells).strip():
                    if row:
                        yield row
                    row = Row(
                        number,
                        numbers.number(cells[0], "start"),
                        numbers.number(cells[1], "end"),
                        None,
                        cells[2].strip(),
                    )
            except InputError as error:
                raise InputError(f"{path}, line {number}: {error}") from None
        if row:
            yield row
