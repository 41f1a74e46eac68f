"""Song Meter: `NAME[__1__]YYYYMMDD_hhmmss`, where the digit is a channel, and `$` marks a clock set by GPS."""

import re
from collections.abc import Callable
from datetime import datetime

from soundranger.acquisition.audio_file import AudioFile
from soundranger.acquisition.statement import IN_NAME, Statement

_NAME = re.compile(r"(.*?)(?:__\d__|_\d\+\d_|_)(\d{8})([_$])(\d{6})(?:_000)?")


def read(file: AudioFile, is_id: Callable[[str], bool]) -> list[Statement]:
    if not (name := _NAME.fullmatch(file.path.stem)):
        return []
    start = datetime.strptime(name[2] + name[4], "%Y%m%d%H%M%S")
    return [Statement("name", start, rank=IN_NAME, label=name[1], synchronised=name[3] == "$")]
