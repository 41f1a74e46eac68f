"""Any number of tables, and folders of them, as one list of windows."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import ceil
from pathlib import Path
from typing import TYPE_CHECKING

from soundranger import limits
from soundranger.acquisition.folders import files_in
from soundranger.acquisition.tables import read_table
from soundranger.acquisition.tables.rows import Row
from soundranger.errors import InputError
from soundranger.flow.chunks import Window
from soundranger.progress import counted
from soundranger.text.table import NoHeader

if TYPE_CHECKING:
    from soundranger.acquisition.recordings import Recording

log = logging.getLogger(__name__)

TABLE_ENDINGS = (".csv", ".tsv", ".txt")


@dataclass(frozen=True)
class Tables:
    """The tables or folders that a user has given, and the confidence under which their rows are left out."""

    paths: Sequence[Path]
    least_confidence: float | None = None

    def read(self) -> Iterator[tuple[Path, list[Row]]]:
        """Yield each table with its rows. A folder's files that are no such tables are passed over, with a warning."""
        found = [
            one for path in self.paths for one in (files_in(path, TABLE_ENDINGS, "tables") if path.is_dir() else [path])
        ]
        others, unscored, room = list[NoHeader](), list[Path](), limits.WINDOWS
        for path in counted(found := list(dict.fromkeys(found)), "tables"):
            try:
                rows = read_table(path, self.least_confidence, room)
            except NoHeader as error:
                others.append(error)
                if path in self.paths or len(others) == len(found):
                    raise
                continue
            unscored += [path] * any(row.confidence is None and row.label for row in rows)
            room -= sum(map(_pieces, rows))
            if room < 0:
                raise InputError(f"{path}: more than {limits.WINDOWS:,} windows of {limits.WINDOW_S:g} s in all")
            yield path, rows
        if others:
            log.warning("%s; passed over%s", others[0], f", as are {len(others) - 1} more" * (len(others) > 1))
        if unscored and self.least_confidence:
            log.warning("%s: has rows without a confidence, which --min-confidence keeps", unscored[0])
        if room == limits.WINDOWS:
            cause = " of that confidence" * bool(self.least_confidence)
            log.warning("%s: holds no windows%s, so nothing is located", ", ".join(map(str, self.paths[:3])), cause)


def _pieces(row: Row) -> int:
    length = row.end - row.start
    return ceil(length / limits.WINDOW_S) if limits.WINDOW_S < length <= limits.ROW_S else 1


def windows_of(row: Row, table: str, origin: float, pace: float = 1.0) -> Iterator[Window]:
    """Yield a row whose times count from `origin`, at `pace` true seconds for each of its own.

    A long row is cut into pieces, which outline nothing.
    """
    count = _pieces(row)
    edges = [row.start + (row.end - row.start) * k / count for k in range(count)] + [row.end]
    for start, end in pairwise(origin + pace * edge for edge in edges):
        yield Window(start, end, row.band_hz, row.label, row.line, table, row.confidence, row.outlines and count == 1)


def list_windows(tables: Tables, recordings: "Sequence[Recording]") -> list[Window]:
    """Return all windows by their starts, each with its recorder and with the others whose tables were given."""
    from soundranger.acquisition.spans import RecordingIndex
    from soundranger.acquisition.tables.placing import Homes

    homes, windows = Homes(recordings), list[Window]()
    searched: dict[int, tuple[Recording, list[Window]]] = {}  # each recording that a table is of, with its windows
    for path, rows in tables.read():
        if not rows and (home := homes.of_table(path)) and home.known:
            searched.setdefault(id(home.recording), (home.recording, []))
        name = str(path)
        for row, (recording, known, skipped_s) in homes.of_rows(rows, path):
            pace = recording.file.rate / recording.rate
            windows += (own := list(windows_of(row, name, recording.start - pace * skipped_s, pace)))
            if known and len(recording.sensors) == 1:
                searched.setdefault(id(recording), (recording, []))[1].extend(own)
    if slow := next((one.file for one in recordings if one.file.expansion != 1), None):
        log.warning("%s: is time-expanded, and the tables are taken to give true seconds and hertz", slow.path)
    index = RecordingIndex([recording for recording, _ in searched.values()])
    for recording, own in searched.values():
        middle = (recording.start + recording.end) / 2
        beside = tuple(sorted({one.sensors[0] for one in index.touching(middle, middle + 1 / recording.rate)}))
        for window in own:
            window.sensor, window.searched = recording.sensors[0], beside
    return sorted(windows, key=lambda window: window.start)
