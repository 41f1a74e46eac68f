"""Frontier Labs: `S20260514T160000.000000+1000_E…_-27.61822+152.78111`, with start and end by GPS, and the place.

Some firmware writes milliseconds without the point.
"""

import re
from collections.abc import Callable
from datetime import datetime

from soundranger.acquisition.audio_file import AudioFile
from soundranger.acquisition.statement import IN_NAME, Statement, without_place

_STAMP = r"(\d{8}T\d{6})\.?(\d{0,6})(Z|[-+]\d{4})?"
_NAME = re.compile(rf"(?<![A-Za-z\d])S{_STAMP}(?:_E{_STAMP})?(?!\d)")


def _moment(seconds: str, fraction: str, zone: str | None) -> datetime:
    return datetime.fromisoformat(f"{seconds}.{fraction or 0}{zone or ''}")


def read(file: AudioFile, is_id: Callable[[str], bool]) -> list[Statement]:
    if not (name := _NAME.search(stem := file.path.stem)):
        return []
    start, by_gps = _moment(*name.group(1, 2, 3)), bool(name[2])
    end = _moment(*name.group(4, 5, 6)) if by_gps and name[5] and bool(name[3]) == bool(name[6]) else None
    label = without_place(f"{stem[: name.start()]} {stem[name.end() :]}").strip("_ ")
    return [Statement("name", start, end, rank=IN_NAME, label=label, synchronised=by_gps)]
