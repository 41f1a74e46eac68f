"""Any table with a start and an end in seconds, as people make it in a spreadsheet."""

from collections.abc import Iterator

from soundranger.acquisition.tables.rows import LABELS, NO_CALL, Row, each_row, row_of
from soundranger.text.table import Table

MARKS: tuple[str, ...] = ()  # the headings by which a form is known
COLUMNS: dict[str, tuple[str, ...]] = {
    "begin": ("begin_time_s", "start_s", "start_time", "start", "begin", "start_time_s"),
    "end": ("end_time_s", "end_s", "end_time", "end", "stop"),
    "low": ("low_freq_hz", "low_hz", "low_freq", "low_f"),
    "high": ("high_freq_hz", "high_hz", "high_freq", "high_f"),
    "file": (
        *("begin_path", "begin_file", "file", "filepath", "file_path", "path", "filename", "file_name"),
        *("recording", "audio_file", "sound_files"),
    ),
    "confidence": ("confidence", "score", "probability"),
    **{name: (name,) for name in LABELS},
}


def rows(table: Table) -> Iterator[Row]:
    return (row for cells in each_row(table) if (row := row_of(cells, table)).label != NO_CALL)
