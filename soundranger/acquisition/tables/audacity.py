"""Audacity's labels: start, end and text between tabs. BirdNET adds a confidence, and HawkEars writes `CODE;score`."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from soundranger import limits
from soundranger.acquisition.tables.rows import NO_CALL, Row
from soundranger.errors import InputError
from soundranger.text.table import Table

begins = re.compile(r'\ufeff?\s*"?\d[\d.,eE+-]*"?\t\s*"?\d[\d.,eE+-]*"? *(\t|\s*$)').match  # whether a first line is so
_SCORED = re.compile(r'(.*?)\s*[\t;]\s*"?(0?[.,]\d+|1[.,]0+|(?<=\t)[01])"?')


def _unquoted(cell: str) -> str:
    """Audacity writes no quotes, but a spreadsheet may have."""
    return cell[1:-1].replace('""', '"') if re.fullmatch(r'"([^"]|"")*"', cell) else cell


def _row(line: int, cells: list[str], numbers: Table) -> Row:
    start, end = numbers.number(cells[0], "start"), numbers.number(cells[1], "end")
    if scored := _SCORED.fullmatch(label := cells[2]):
        return Row(line, start, end, None, sys.intern(_unquoted(scored[1])), "", float(scored[2].replace(",", ".")))
    return Row(line, start, end, None, label, outlines=True)


def rows(file: TextIO, path: Path) -> Iterator[Row]:
    """A line that begins with a backslash gives the band of the label before it; -1 leaves an edge open."""
    numbers, row = Table(file), None
    numbers.separator = "\t"
    for number, line in enumerate(iter(lambda: file.readline(limits.TABLE_LINE_CHARACTERS), ""), 1):
        cells = [*(_unquoted(cell.strip()) for cell in line.strip("\ufeff\x1a\r\n").split("\t", 2)), "", ""]
        try:
            if cells[0] == "\\" and row:
                low, high = (numbers.number(cell, "frequency") for cell in cells[1:3])
                row.band_hz = max(low, 0.0), high if high > 0 else limits.HERTZ
            elif any(cells):
                if row and row.label != NO_CALL:
                    yield row
                row = _row(number, cells, numbers)
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    if row and row.label != NO_CALL:
        yield row
