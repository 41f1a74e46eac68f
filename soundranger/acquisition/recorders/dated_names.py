"""Any name with a date and a time in the order of ISO 8601, as Swift's `_20220719_060000_-0400` and OwlSense's."""

import re
from collections.abc import Callable, Iterator

from soundranger.acquisition.audio_file import AudioFile
from soundranger.acquisition.statement import IN_NAME, Remark, Statement, without_place
from soundranger.text.times import find_stamp

_SHORT_YEAR = re.compile(r"(?<!\d)\d\d-?\d\d-?\d\d[-_T ][0-2]\d-?[0-5]\d-?[0-5]\d(?!\d)")
_AFTER_A_DOT = re.compile(r"\d\d[-_:.h]?\d\d[-_:.m]?\d\d(\.)(\d[\dA-Fa-f]*)(?![-+]\d\d|[\dA-Za-z]|_?UTC|[_(][-+]\d)")
_FRACTION = re.compile(r"\d{1,3}|\d{6}")  # other lengths are serial numbers
_PERHAPS_A_ZONE = re.compile(
    r"-(?:0\d|1[0-2])[03]0(?!\d)|[-_ ](?:[ECMP][SD]T|[CEW]ES?T|A[CEW][SD]T|BST|JST)(?![A-Za-z])"
)


def read(file: AudioFile, is_id: Callable[[str], bool]) -> list[Statement]:
    stem, remarks = without_place(file.path.stem), list[Remark]()
    dotted = _AFTER_A_DOT.search(stem, stamp[1][0] + 8) if (stamp := find_stamp(stem)) else None
    if dotted and (is_id(dotted[2]) or not _FRACTION.fullmatch(dotted[2])):
        stem = f"{stem[: dotted.start(1)]} {stem[dotted.end(1) :]}"
        if dotted[2].isdigit() and not is_id(dotted[2]):
            text = f"{dotted[2]!r} after its time is taken for a serial number; --name-format reads a fraction with .%f"
            remarks.append(Remark("serial", text))
    if not (first := find_stamp(stem)):
        if short := _SHORT_YEAR.search(stem):
            doubt = f"{short[0]!r} in its name may begin with the year or the day; state which with --name-format"
            return [Statement("name", label=stem.replace(short[0], " "), doubt=f"{doubt}, such as %y%m%d_%H%M%S")]
        return []
    start, (begin, after) = first
    rest, end = stem[after:], None
    remarks += _unread_zone(rest) if not start.tzinfo else ()
    if second := find_stamp(rest):
        rest = rest[: second[1][0]] + " " + rest[second[1][1] :]
        # Whole seconds are too rough to measure a drift by.
        end = second[0] if second[0].microsecond and second[0].tzinfo == start.tzinfo and second[0] > start else None
    triggered = re.match(r"T(?![A-Za-z\d])", rest)  # an AudioMoth's file that has been renamed
    return [
        Statement(
            "name",
            start,
            end,
            rank=IN_NAME + 1,
            label=f"{stem[:begin]} {rest[bool(triggered) :]}",
            synchronised="$" in stem[begin:after],
            folded=bool(triggered),
            remarks=tuple(remarks),
        )
    ]


def _unread_zone(after_time: str) -> Iterator[Remark]:
    if found := _PERHAPS_A_ZONE.match(after_time):
        yield Remark("zone", f"{found[0]!r} after its time is not read as a zone; if it is one, give it as --timezone")
