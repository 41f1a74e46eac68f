"""What a file's name or notes say about it."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from soundranger.errors import InputError

IN_NAME = 1  # the rank of a name: notes go first, since files get renamed
LONGEST_FORMAT = 200

_DIRECTIVES = {"Y": r"\d{4}", "j": r"\d{3}", "f": r"\d{1,6}", "z": r"(?:Z|[-+]\d\d:?\d\d)", "p": "[AaPp][Mm]", "%": "%"}
_DIRECTIVES |= dict.fromkeys("ymdHIMS", r"\d\d") | {"b": "[A-Za-z]{3}", "B": "[A-Za-z]{3,9}"}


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
