"""What a file's name or notes say about it."""

import logging
import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from soundranger.errors import InputError

log = logging.getLogger(__name__)

IN_NAME = 1  # the rank of a name: notes go first, since files get renamed
LONGEST_FORMAT = 200
AGREE_S = 2.0  # two statements of one start may each be rounded to a second
TOLD = 3  # files for each kind of remark

_DIRECTIVES = {"Y": r"\d{4}", "j": r"\d{3}", "f": r"\d{1,6}", "z": r"(?:Z|[-+]\d\d:?\d\d)", "p": "[AaPp][Mm]", "%": "%"}
_DIRECTIVES |= dict.fromkeys("ymdHIMS", r"\d\d") | {"b": "[A-Za-z]{3}", "B": "[A-Za-z]{3,9}"}


class Remark(NamedTuple):
    """Something that the user should know of a file. Many files tend to draw the same `kind`."""

    kind: str
    text: str


class Remarks:
    """Gathers the remarks on all files, and tells the first few of each kind."""

    def __init__(self) -> None:
        self._files = defaultdict[str, dict[Path, str]](dict)

    def add(self, path: Path, remark: Remark) -> None:
        self._files[remark.kind].setdefault(path, remark.text)

    def tell(self) -> None:
        for files in self._files.values():
            for number, (path, text) in zip(range(1, TOLD + 1), files.items()):
                more = f"; and so for {len(files) - TOLD} more" * (number == TOLD < len(files))
                log.warning("%s: %s%s", path, text, more)


def without_place(name: str) -> str:
    """Take a latitude and a longitude out of a name, since their digits could pass for an id."""
    return (
        re.sub(r"(?<![\d.])[-+]?\d{1,2}\.\d{3,}[_, ]?[-+_, ]\d{1,3}\.\d{3,}(?![\d.])", " ", name)
        if "." in name
        else name
    )


@dataclass(frozen=True)
class Statement:
    source: str  # where it stands, for people
    start: datetime | None = None  # without a zone where the recorder gives none
    end: datetime | None = None  # only where it is exact enough to show the drift
    rank: int = 0  # of two starts that are as precise, the lower is believed
    synchronised: bool = False  # a real mark that the clock was set by GPS or the like
    label: str | None = None  # what is left of the name without the maker's pattern: it may hold a sensor's id
    serials: tuple[str, ...] = ()  # which may be a sensor's id too
    tracks: tuple[int, ...] | None = None  # a mixer's input for each channel; none at all for its mix
    folded: bool = False  # its silences may be folded
    doubt: str = ""  # why a time in it was not read
    editable: bool = False  # an editor may have written the time
    expansion: float = 1.0  # how many times slower than the sound the file plays
    channel: int | None = None  # of its recorder, from 1, where that writes a file for each
    remarks: tuple[Remark, ...] = ()


class NameFormat:
    """The user's `strptime` pattern, for any part of a name."""

    def __init__(self, pattern: str) -> None:
        directives = re.findall("%(.?)", pattern)
        if len(pattern) > LONGEST_FORMAT:
            raise InputError(f"--name-format is longer than {LONGEST_FORMAT} characters")
        if unknown := [
            one for one in directives if one not in _DIRECTIVES or (one != "%" and directives.count(one) > 1)
        ]:
            raise InputError(f"--name-format: %{unknown[0]} is repeated, or not one of %{' %'.join(_DIRECTIVES)}")
        if not all(set(needed) & set(directives) for needed in ("Yy", "mbBj", "dj", "HI", "M")):
            raise InputError("--name-format needs a year, month, day, hour and minute, as in %y%m%d_%H%M%S")
        parts = (_DIRECTIVES[one[1]] if one[:1] == "%" else re.escape(one) for one in re.split("(%.)", pattern))
        self._pattern, self._search = pattern, re.compile(rf"(?<!\d)(?=({''.join(parts)})(?!\d))").finditer

    def read(self, path: Path) -> Statement | None:
        for found in self._search(path.name):
            try:
                start = datetime.strptime(found[1], self._pattern)
            except ValueError:
                continue
            return Statement("name, by --name-format", start, label=path.stem.replace(found[1], " "))
        return None
