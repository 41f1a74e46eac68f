"""Song Meter: `NAME[__1__]YYYYMMDD_hhmmss`, where the digit is a channel from 0, and `$` marks a clock set by GPS."""

import re
from collections.abc import Callable
from datetime import datetime

from soundranger.acquisition.audio_file import AudioFile
from soundranger.acquisition.statement import IN_NAME, Statement

_NAME = re.compile(r"(.*?)(?:__(\d)__|_\d\+\d_|_)(\d{8})([_$])(\d{6})(?:_(\d{3}))?")


def read(file: AudioFile, is_id: Callable[[str], bool]) -> list[Statement]:
    if not (name := _NAME.fullmatch(file.path.stem)):
        return []
    label, channel, day, between, time, milliseconds = name.groups()
    if milliseconds and is_id(milliseconds):
        return []
    start = datetime.strptime(f"{day}{time}.{milliseconds or 0}", "%Y%m%d%H%M%S.%f")
    number = int(channel) + 1 if channel else None
    return [Statement("name", start, rank=IN_NAME, label=label, synchronised=between == "$", channel=number)]
