"""OpenSoundscape's predictions: a row for each segment, and a column for each class.

The cells are 0 and 1, or probabilities, or logits. Only their range over the whole table tells which.
"""

import re
import sys
from collections.abc import Iterator
from math import tanh
from pathlib import Path

from soundranger.acquisition.tables.rows import Row
from soundranger.text.table import Table, heading, open_table

MARKS = ("file", "start_time", "end_time")
LIKELY = 0.5  # every segment has a score for every class, so without a threshold all of them would be detections
PEEKED = 20  # rows, in which a class has a number; a column of remarks has none
_NO_CLASS = {"", "duration", "length", "channel", "id", "index", "selection", "unnamed_0"}


def classes_of(table: Table) -> dict[int, str]:
    """Return each class by its column, or none if the table is not of this form."""
    headings = [heading(title) for title in table.titles]
    if not set(MARKS) <= set(headings) or len(table.columns) > len(MARKS):
        return {}
    first = [cells for cells in table.peek_rows(PEEKED) if len(cells) == len(headings)]
    others = (k for k, name in enumerate(headings) if name not in {*MARKS, *_NO_CLASS})
    return {k: table.titles[k] for k in others if any(_is_score(cells[k]) for cells in first)}


def _is_score(cell: str) -> bool:
    return cell.lower() in ("true", "false") or bool(re.fullmatch(r"[-+'\u2212.,\s]*\d[-+\d.,eE\s]*", cell))


def _scores(cells: list[str], classes: dict[int, str], table: Table) -> Iterator[tuple[str, float]]:
    for column, name in classes.items():
        if cell := cells[column].strip().lower():
            yield name, float(cell == "true") if cell in ("true", "false") else table.number(cell, name)


def rows(table: Table, path: Path, least_confidence: float | None) -> Iterator[Row]:
    """Go through `table` for the range of its scores, and then through the file again for its rows."""
    classes, binary, logits = classes_of(table), True, False
    for cells in table:
        for _, score in _scores(cells, classes, table):
            binary, logits = binary and score in (0, 1), logits or not 0 <= score <= 1
    least = LIKELY if binary or least_confidence is None else least_confidence
    with open_table(path, {name: (name,) for name in MARKS}, [MARKS]) as again:
        for cells in again:
            file, *span = (cells[again.columns[name]].strip() for name in MARKS)
            start, end = map(again.number, span, MARKS[1:])
            for name, score in _scores(cells, classes, again):
                if (score := (1 + tanh(score / 2)) / 2 if logits else score) >= least and score:
                    yield Row(again.line, start, end, None, name, sys.intern(file), None if binary else score)
