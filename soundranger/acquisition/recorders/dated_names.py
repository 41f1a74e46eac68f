"""Any name with a date and a time in the order of ISO 8601, as Frontier Labs' `S20260514T160000.000000+1000`."""

import re
from collections.abc import Callable

from soundranger.acquisition.audio_file import AudioFile
from soundranger.acquisition.statement import IN_NAME, Statement
from soundranger.text.times import find_stamp

_SHORT_YEAR = re.compile(r"(?<!\d)\d\d-?\d\d-?\d\d[-_T ][0-2]\d-?[0-5]\d-?[0-5]\d(?!\d)")


def read(file: AudioFile, is_id: Callable[[str], bool]) -> list[Statement]:
    stem = file.path.stem
    if not (first := find_stamp(stem)):
        if short := _SHORT_YEAR.search(stem):
            doubt = f"{short[0]!r} in its name may begin with the year or the day; state which with --name-format"
            return [Statement("name", label=stem.replace(short[0], " "), doubt=f"{doubt}, such as %y%m%d_%H%M%S")]
        return []
    start, (begin, after) = first
    rest, end = stem[after:], None
    if second := find_stamp(rest):
        rest = rest[: second[1][0]] + " " + rest[second[1][1] :]
        # Whole seconds are too rough to measure a drift by.
        end = second[0] if second[0].microsecond and second[0].tzinfo == start.tzinfo and second[0] > start else None
    synchronised = "$" in stem[begin:after]
    return [Statement("name", start, end, rank=IN_NAME + 1, label=f"{stem[:begin]} {rest}", synchronised=synchronised)]
