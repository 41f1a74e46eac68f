"""Other programs' tables of detections. Each tool has a module, and `read_table` tells by the header whose it is."""

import logging
from collections.abc import Iterator
from pathlib import Path

from soundranger import limits
from soundranger.acquisition.tables import (
    audacity,
    batdetect2,
    birdnet,
    chirpity,
    hawkears,
    kaleidoscope,
    opensoundscape,
    plain,
    raven,
)
from soundranger.acquisition.tables.rows import Row
from soundranger.errors import InputError
from soundranger.text.decoding import open_text
from soundranger.text.table import NoHeader, open_table

log = logging.getLogger(__name__)

_FORMS = (raven, kaleidoscope, chirpity, birdnet, hawkears, batdetect2, plain)  # the first whose headings are there
_HEADINGS = {name: (name,) for form in _FORMS for names in form.COLUMNS.values() for name in names}
_FEWEST: list[tuple[str, ...]] = [(begin, end) for begin in plain.COLUMNS["begin"] for end in plain.COLUMNS["end"]]
_FEWEST += [kaleidoscope.MARKS, chirpity.MARKS]


def read_table(path: Path, least_confidence: float | None = None, room: int = limits.WINDOWS) -> list[Row]:
    """Return a table's detections, without those that are known to lie under `least_confidence`.

    More than `room` rows are refused. A file that is no such table raises `NoHeader`.
    """
    rows: list[Row] = []
    for row in _rows(path, least_confidence):
        if fault := _fault(row) or f"more than {limits.WINDOWS:,} windows in all" * (len(rows) >= room):
            raise InputError(f"{path}, line {row.line}: {fault}")
        rows.append(row)
    _scale_confidences(rows, path)
    return [row for row in rows if row.confidence is None or row.confidence >= (least_confidence or 0.0)]


def _rows(path: Path, least_confidence: float | None) -> Iterator[Row]:
    with open_text(path) as file:
        first = next((line for line in iter(lambda: file.readline(200), "") if line.strip("\ufeff\x1a \t\r\n")), "")
        if not first or audacity.begins(first):
            file.seek(0)
            yield from audacity.rows(file, path)
            return
    try:
        with open_table(path, _HEADINGS, _FEWEST) as table:
            present = set(table.columns)
            form = next(one for one in _FORMS if present.issuperset(one.MARKS) and _has_span(one.COLUMNS, present))
            table.choose_columns(form.COLUMNS)
            if form is plain and opensoundscape.classes_of(table):
                yield from opensoundscape.rows(table, path, least_confidence)
            else:
                yield from form.rows(table)
    except NoHeader:
        raise NoHeader(
            f"{path}: no header with the columns begin,end, or those of a known tool; it begins {first.strip()[:60]!r}"
        ) from None


def _has_span(columns: dict[str, tuple[str, ...]], present: set[str]) -> bool:
    return all(present.intersection(columns[name]) for name in ("begin", "end"))


def _fault(row: Row) -> str:
    if not 0 <= row.start <= row.end <= limits.TIME_S:
        return f"a window from {row.start:g} to {row.end:g} s runs backward or lies before 0"
    if row.band_hz and not row.band_hz[0] < row.band_hz[1]:
        return "its low frequency is not under its high one"
    return f"its label is longer than {limits.LABEL_CHARACTERS} characters" * (len(row.label) > limits.LABEL_CHARACTERS)


def _scale_confidences(rows: list[Row], path: Path) -> None:
    """Bring percentages to the range from 0 to 1, and take away scores on any other scale."""
    given = [row.confidence for row in rows if row.confidence is not None]
    if all(0 <= value <= 1 for value in given):
        return
    percent = all(1 <= value <= 100 for value in given)
    log.warning("%s: its scores do not lie from 0 to 1, and are %s", path, "read as percent" if percent else "left out")
    for row in rows:
        row.confidence = row.confidence / 100 if percent and row.confidence is not None else None
