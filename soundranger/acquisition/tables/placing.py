"""Which recording each row of a table is of, and so when its window lies."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate
from math import inf
from pathlib import Path, PurePath, PureWindowsPath
from typing import NamedTuple

from soundranger.acquisition.formats import AUDIO_ENDINGS
from soundranger.acquisition.recordings import Recording
from soundranger.acquisition.tables.rows import Row
from soundranger.errors import InputError, suggestion

log = logging.getLogger(__name__)

TOGETHER_S = 1.0  # files of one name, or of several recorders, that start within this are of one time
_ADVICE = "add a column `File`, or begin the table's name with the recording's"


class Home(NamedTuple):
    """Where a row's times count from. Unless the recorder is `known`, any that started then may be meant."""

    recording: Recording
    known: bool
    skipped_s: float = 0.0  # of the row's times, which lie in the files before


def _stem(name: str) -> str:
    """Return a file's name without its case and its ending, since tables leave that out and files are repacked."""
    stem, dot, ending = name.casefold().rpartition(".")
    return stem if dot + ending in AUDIO_ENDINGS else name.casefold()


def _beginnings(name: str) -> list[str]:
    """Return each beginning of a table's name that ends at a mark, the longest first."""
    return [name[: mark.start()].casefold() for mark in re.finditer(r"[-_. ]|$", name)][::-1]


def _pattern(stem: str) -> str:
    return re.sub(r"\d", "0", stem)


class Homes:
    """Finds each row's recording: by its cell, or else by the table's own name, or where only one can be meant."""

    def __init__(self, recordings: Sequence[Recording]) -> None:
        self._named, self._of_sensors = defaultdict[str, list[Recording]](list), dict[int, list[Recording]]()
        for one in sorted(recordings, key=lambda one: one.start):
            self._named[_stem(one.file.path.name)].append(one)
            self._of_sensors.setdefault(one.sensors[0], []).append(one)
        self._dated = {_pattern(stem) for stem in self._named if re.search(r"\d{6}|\d{4}-\d\d", stem)}

    def of_table(self, path: Path) -> Home | None:
        """Return the recording with whose name a table's name begins."""
        stem = next((stem for stem in _beginnings(path.name) if stem in self._named), None)
        return None if stem is None else self._find(path.absolute().with_name(stem), str(path))

    def of_rows(self, rows: Sequence[Row], path: Path) -> Iterator[tuple[Row, Home]]:
        """Yield each row of one table with its recording."""
        by_file = defaultdict[str, list[Row]](list)
        for row in rows:
            by_file[row.file].append(row)
        if nameless := by_file.pop("", None):
            if by_file:
                raise InputError(f"{path}, line {nameless[0].line}: names no file, though other rows do")
            yield from self._without_file(nameless, path)
        homes = {
            file: self._find(PureWindowsPath(file), f"{path}, line {own[0].line}") for file, own in by_file.items()
        }
        sequences = defaultdict[int, dict[str, Home]](dict)
        for file, home in homes.items():
            if any(row.runs_on for row in by_file[file]):
                sequences[home.recording.sensors[0]][file] = home
        for named in sequences.values():
            homes |= self._in_sequence(named, by_file, path)
        for file, own in by_file.items():
            yield from ((row, homes[file] if row.runs_on else homes[file]._replace(skipped_s=0.0)) for row in own)

    def _find(self, path: PurePath, place: str) -> Home:
        """Recorders name their files alike, so the folders that the two paths share decide, from the innermost."""
        if not (alike := self._named.get(stem := _stem(path.name))):
            raise InputError(f"{place}: {str(path)[-200:]!r} is not among the inputs; {suggestion(stem, self._named)}")
        folders = [part.casefold() for part in path.parent.parts][::-1]

        def shared(recording: Recording) -> int:
            own = [part.casefold() for part in recording.file.path.absolute().parent.parts][::-1]
            return next((k for k, pair in enumerate(zip(folders, own)) if pair[0] != pair[1]), len(folders))

        if len(alike) > 1:
            most = max(counts := [shared(one) for one in alike])
            alike = [one for one, count in zip(alike, counts) if count == most]
        if alike[-1].start - alike[0].start > TOGETHER_S:
            raise InputError(
                f"{place}: several inputs of different times are called {path.name[-200:]!r}; name its folder too"
            )
        return Home(alike[0], len({one.sensors for one in alike}) == 1)

    def _without_file(self, rows: list[Row], path: Path) -> Iterator[tuple[Row, Home]]:
        """Rows that go beyond the first file count on: by the clock, or in Raven through the files end to end."""
        first, latest = self.of_table(path) or self._only_one(rows, path), max(row.start for row in rows)
        own = self._of_sensors[first.recording.sensors[0]]
        files = own[own.index(first.recording) :]
        before = [0.0, *accumulate(one.file.seconds for one in files)]
        for row in rows:
            k = sum(row.start >= seconds for seconds in before[1:]) if row.runs_on and latest < before[-1] else 0
            yield row, Home(files[k], first.known, before[k])

    def _only_one(self, rows: list[Row], path: Path) -> Home:
        """Return the earliest recording for a table that names none, unless a later one could as well be meant."""
        if self._dated.intersection(map(_pattern, _beginnings(path.name))):
            raise InputError(f"{path}: is named after a recording that is not among the inputs")
        if not self._of_sensors:
            raise InputError(f"{path}: there is no recording that it could be of")
        firsts = sorted((own[0] for own in self._of_sensors.values()), key=lambda one: one.start)
        end = max(row.end for row in rows)
        later = (one for own in self._of_sensors.values() for one in own if one.start > firsts[0].start + TOGETHER_S)
        if rival := next((one for one in later if one.file.seconds >= end and one not in firsts), None):
            raise InputError(
                f"{path}: does not say which recording it is of, and its times fit {rival.file.path.name} as well as "
                f"{firsts[0].file.path.name}; {_ADVICE}"
            )
        if firsts[-1].start > firsts[0].start + TOGETHER_S:
            log.warning("%s: taken to count from the start of %s; if not, %s", path, firsts[0].file.path, _ADVICE)
        return Home(firsts[0], False)

    def _in_sequence(self, named: dict[str, Home], rows: dict[str, list[Row]], path: Path) -> dict[str, Home]:
        """Return the seconds before each file of one recorder in Raven's sequence, which may begin at any of its files.

        The sequence is the one that puts every row inside the file that it names.
        """
        files = self._of_sensors[next(iter(named.values())).recording.sensors[0]]
        before = [0.0, *accumulate(one.file.seconds for one in files)]
        places = {file: files.index(home.recording) for file, home in named.items()}
        low, high, alone = -inf, inf, True  # the seconds before the sequence lie from `low` to under `high`
        for file, k in places.items():
            starts = [row.start for row in rows[file] if row.runs_on]
            low, high = max(low, before[k] - min(starts)), min(high, before[k + 1] - max(starts))
            alone &= max(starts) < files[k].file.seconds
        fitting = [seconds for seconds in before[: min(places.values()) + 1] if low - 1e-6 <= seconds < high]
        if not fitting and not alone:
            raise InputError(
                f"{path}: its times lie beyond the files that it names, and fit no sequence of the inputs; "
                "add the measurement `File Offset (s)` in Raven"
            )
        if len(fitting) > 1:
            log.warning("%s: its times fit several sequences of files; `File Offset (s)` would settle that", path)
        return {file: named[file]._replace(skipped_s=before[k] - fitting[-1]) for file, k in places.items() if fitting}
