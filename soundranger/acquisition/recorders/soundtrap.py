"""SoundTrap: `SERIAL.YYMMDDhhmmss.wav`."""

import re
from collections.abc import Callable
from datetime import datetime

from soundranger.acquisition.audio_file import AudioFile
from soundranger.acquisition.statement import IN_NAME, Statement

_NAME = re.compile(r"(.*\d)\.(\d{12})")


def read(file: AudioFile, is_id: Callable[[str], bool]) -> list[Statement]:
    if not (name := _NAME.fullmatch(file.path.stem)):
        return []
    return [Statement("name", datetime.strptime("20" + name[2], "%Y%m%d%H%M%S"), rank=IN_NAME, label=name[1])]
