"""When a recorder started a file, from its metadata or its name."""

import re
import struct
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

from soundranger.acquisition.audio_file import AudioFile
from soundranger.errors import InputError
from soundranger.text.times import parse_zone

_AUDIOMOTH = re.compile(r"Recorded at (\d\d:\d\d:\d\d \d\d/\d\d/\d{4}) \((UTC(?:[-+]\d+(?::\d\d)?)?)\)")
_NAME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)-?(\d\d)-?(\d\d)([_$T -])(\d\d)[-:.]?(\d\d)[-:.]?(\d\d)(?:\.(\d{1,6})\d*)?(?!\d)(Z)?"
)
_BEXT_DATE, _BEXT_SAMPLES = slice(320, 330), 338


@dataclass(frozen=True)
class Start:
    moment: datetime  # without a zone where the recorder gives none
    exact: bool  # false where it is only known to the second


def _guano(file: AudioFile) -> datetime | None:
    text = (file.riff.notes.get(b"guan", b"") if file.riff else b"").decode("utf-8", "replace")
    found = re.search(r"^\s*Timestamp:\s*([^\r\n\0]+)", text, re.MULTILINE)
    return datetime.fromisoformat(found[1].strip()) if found else None


def _broadcast(file: AudioFile) -> datetime | None:
    chunk = file.riff.notes.get(b"bext", b"") if file.riff else b""
    if len(chunk) < _BEXT_SAMPLES + 8 or not (date := re.fullmatch(rb"(\d{4}).(\d\d).(\d\d)", chunk[_BEXT_DATE])):
        return None
    if not (samples := struct.unpack_from("<Q", chunk, _BEXT_SAMPLES)[0]):
        return None  # editors write the chunk without a time
    return datetime(int(date[1]), int(date[2]), int(date[3])) + timedelta(seconds=samples / file.rate)


def _audiomoth(file: AudioFile) -> datetime | None:
    found = _AUDIOMOTH.search(file.comment)
    return datetime.strptime(found[1], "%H:%M:%S %d/%m/%Y").replace(tzinfo=parse_zone(found[2])) if found else None


def _named(file: AudioFile) -> datetime | None:
    if not (found := _NAME.search(file.path.name)):
        return None
    day, clock = "-".join(found.group(1, 2, 3)), ":".join(found.group(5, 6, 7))
    return datetime.fromisoformat(f"{day}T{clock}.{found[8] or 0}{found[9] or ''}")


def _read(reader: Callable[[AudioFile], datetime | None], file: AudioFile) -> datetime | None:
    try:
        return reader(file)
    except (ValueError, OverflowError, InputError):
        return None  # digits that only look like a date


def start_of(file: AudioFile) -> Start | None:
    """Of all that the file says, the most precise; with the zone from whichever statement of that time has one."""
    said = [moment for reader in (_guano, _broadcast, _audiomoth, _named) if (moment := _read(reader, file))]
    if not said:
        return None
    best = next((moment for moment in said if moment.microsecond), said[0])
    for other in said:
        if best.tzinfo is None and abs(other.replace(tzinfo=None) - best) < timedelta(minutes=1):
            best = best.replace(tzinfo=other.tzinfo)
    named = _NAME.search(file.path.name)
    synchronised = "_SYNC" in file.path.stem.upper() or bool(named and (named[4] == "$" or named[8]))
    return Start(best, synchronised or bool(best.microsecond) or _read(_broadcast, file) is not None)
