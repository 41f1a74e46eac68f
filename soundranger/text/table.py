"""CSV as people and spreadsheets write it: any common separator, titles above the header, empty rows."""

import csv
import re
from collections import deque
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice
from math import isfinite
from pathlib import Path
from typing import TextIO

from soundranger import limits
from soundranger.errors import InputError
from soundranger.text.decoding import open_text

Names = Mapping[str, Sequence[str]]  # a column, and the headings that mean it, best first
Enough = Callable[[Collection[str]], bool]

_SEPARATORS = ",;\t| "
_TITLE_LINES = 50
_GROUPED = re.compile(r"[-+]?\d{1,3}([.,' \u00a0\u202f\u2019])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?")
_PLAIN = re.compile(r"\d{1,15}(?:\.\d*)?", re.ASCII).fullmatch


class NoHeader(InputError):
    """The file is not a table of the kind that was sought."""


class Table:
    """Iterates over the rows that hold data. `columns` gives each known column's place in a row."""

    def __init__(self, file: TextIO) -> None:
        self.line = 0
        self.columns: dict[str, int] = {}
        self._unread = iter(partial(file.readline, limits.TABLE_LINE_CHARACTERS + 1), "")
        self._peeked: deque[str] = deque()
        self.titles: list[str] = []  # the headings as they are written
        self._headings: list[str] = []
        self.separator = ","
        self.decimal = ""  # the mark that its numbers have used so far

    def read_header(self, names: Names, required: Sequence[Sequence[str]], enough: Enough | None = None) -> None:
        first = ""
        for text in self._lines():
            first = first or text.strip()
            for separator in _SEPARATORS:
                self.separator = separator
                self.titles = [cell.strip() for cell in next(self._reader([text.lstrip("\ufeff# ")]), [])]
                self._headings = [heading(cell) for cell in self.titles]
                self.columns = self._find(names)
                if any(set(wanted) <= set(self.columns) for wanted in required) or (enough and enough(self.columns)):
                    self._check_unique()
                    return
            if self.line >= _TITLE_LINES:
                break
        self.line = 0
        wanted = " or ".join(",".join(columns) for columns in required) + ", or one for each sensor" * bool(enough)
        raise NoHeader(f"no header with the columns {wanted}; " + (f"it begins {first[:60]!r}" if first else "empty"))

    def choose_columns(self, names: Names) -> None:
        """Look for other columns under the header that has been found."""
        self.columns = self._find(names)

    def __iter__(self) -> Iterator[list[str]]:
        width, key = self.width, next(iter(self.columns.values()))
        plain: set[str] = set()  # cells of the key column that are known not to be its heading
        units_line = self.line + 1
        for row in self._reader(self._lines()):
            if self.line <= units_line or len(row) != width or row[key][:1] in "# \u00a0\ufeff":
                if self.line == units_line and not any(letter.isdigit() for letter in "".join(row)):
                    continue
                if not any(cell.strip("\x1a\0 \t\u00a0") for cell in row):
                    continue
                if row[0].startswith("#") and not any(cell.strip()[:1].isdigit() for cell in row[1:]):
                    continue
                if any(cell.strip() for cell in row[width:]):
                    advice = "; a decimal comma needs quotes or another separator" * (self.separator == ",")
                    raise InputError(f"{len(row)} cells under {width} headings{advice}")
                row += [""] * (width - len(row))
            if row[key] in plain or self._is_data(row):
                if len(plain) < limits.SENSORS:
                    plain.add(row[key])
                yield row

    def _is_data(self, row: list[str]) -> bool:
        """False for the header again, as where files were joined."""
        return [heading(cell) for cell in row] != self._headings

    def number(self, cell: str, name: str) -> float:
        """A finite number with a decimal point or comma. One table may not use both."""
        if self.decimal == "." and _PLAIN(cell):  # as nearly all are
            return float(cell)
        text = cell.strip().lstrip("'").replace("\u2212", "-")
        if (grouped := _GROUPED.fullmatch(text)) and (grouped[2] or grouped[3] or grouped[1] not in ".,"):
            text = text.replace(grouped[1], "")
        elif grouped and grouped[1] == self.separator == "," and not self.decimal and text.lstrip("+-")[0] != "0":
            raise InputError(f"{name} {cell!r} may hold a decimal comma or thousands; write it with a decimal point")
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            raise InputError(f"{name} {cell[:60]!r} is not a number" if text else f"{name} is empty") from None
        if not isfinite(value):
            raise InputError(f"{name} {cell[:60]!r} is not a finite number")
        if mark := "," if "," in text else "." if "." in text else "":
            if self.decimal not in ("", mark):
                raise InputError(f"{name} {cell!r} has {mark!r} where earlier numbers have a decimal {self.decimal!r}")
            self.decimal = mark
        return value

    @property
    def width(self) -> int:
        return len(self._headings)

    def peek(self, count: int) -> list[str]:
        """The next lines, for a reader that can take many at once. They stay to be read unless skipped."""
        self._peeked.extend(islice(self._unread, max(count - len(self._peeked), 0)))
        return list(self._peeked)

    def peek_rows(self, count: int) -> Iterator[list[str]]:
        """Return the cells of the next lines, which stay to be read."""
        return self._reader(self.peek(count))

    def skip_peeked(self) -> None:
        self.line += len(self._peeked)
        self._peeked.clear()

    def _lines(self) -> Iterator[str]:
        while text := self._peeked.popleft() if self._peeked else next(self._unread, ""):
            self.line += 1
            if len(text) > limits.TABLE_LINE_CHARACTERS:
                raise InputError(f"longer than {limits.TABLE_LINE_CHARACTERS} characters")
            yield text

    def _reader(self, lines: Iterator[str] | list[str]) -> Iterator[list[str]]:
        return csv.reader(lines, delimiter=self.separator, skipinitialspace=True)

    def _find(self, names: Names) -> dict[str, int]:
        present_here = set(self._headings)
        found = {name: [h for h in headings if h in present_here] for name, headings in names.items()}
        return {name: self._headings.index(present[0]) for name, present in found.items() if present}

    def _check_unique(self) -> None:
        for column in self.columns.values():
            if self._headings.count(self._headings[column]) > 1:
                raise InputError(f"two columns are headed {self._headings[column]!r}")


def heading(cell: str) -> str:
    """`SNR (dB)` becomes `snr_db`."""
    return re.sub(r"[\W_]+", "_", cell.lower()).strip("_")


@contextmanager
def open_table(
    path: Path, names: Names, required: Sequence[Sequence[str]], enough: Enough | None = None
) -> Iterator[Table]:
    """A table that has one of the `required` sets of columns, or others that are `enough`.

    An `InputError` raised while it is open gains the file's name and the current line.
    """
    with open_text(path) as file:
        table = Table(file)
        try:
            table.read_header(names, required, enough)
            yield table
        except (InputError, csv.Error) as error:
            if str(error).startswith(f"{path}, line"):  # it was opened a second time within
                raise
            kind = NoHeader if isinstance(error, NoHeader) else InputError
            raise kind(f"{path}{f', line {table.line}' * bool(table.line)}: {error}") from None
