"""Field mixers: a file for each track or linked pair, `TAKE_Tr1_2.WAV`, with the mix `TAKE_TrLR.WAV` beside them."""

import re
from collections.abc import Callable

from soundranger.acquisition.audio_file import AudioFile
from soundranger.acquisition.statement import Statement

_NAME = re.compile(r"(?:(.*)[-_])?Tr(?:(\d\d?(?:_\d\d?)*)|LR|L_R|L|R|Mix)", re.IGNORECASE)


def read(file: AudioFile, is_id: Callable[[str], bool]) -> list[Statement]:
    if not (name := _NAME.fullmatch(file.path.stem)):
        return []
    numbers = name[2].split("_") if name[2] else []
    if len(numbers) == 1 and len(numbers[0]) == file.channels == 2:  # Tr12
        numbers = list(numbers[0])
    if numbers and len(numbers) != file.channels:
        return []
    return [Statement("name", tracks=tuple(map(int, numbers)), label=name[1] or "")]
