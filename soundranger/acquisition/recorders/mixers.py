"""Field mixers: a file for each track or linked pair, as `TAKE_Tr1_2.WAV` or `SCENE-TAKE_1.WAV`.

The mix `TAKE_TrLR.WAV` and the safety copies `TAKE_Tr1_D.WAV` lie beside them, and are of no sensor.
"""

import re
from collections.abc import Callable

from soundranger.acquisition.audio_file import AudioFile
from soundranger.acquisition.statement import Statement

_NAME = re.compile(r"(?:(.*)[-_])?Tr(?:(\d\d?(?:_\d\d?)*)|LR|L_R|L|R|Mix)(_D)?", re.IGNORECASE)
_SCENE = re.compile(r"(.*-T?\d{1,3})_(?:(\d\d?)|LR|L|R|Mix)(_D)?", re.IGNORECASE)  # too plain to go by without `bext`
_TAKE = re.compile(r"[-_]T?\d{1,4}$", re.IGNORECASE)


def read(file: AudioFile, is_id: Callable[[str], bool]) -> list[Statement]:
    stem = file.path.stem
    if not (name := _NAME.fullmatch(stem) or (_SCENE.fullmatch(stem) if file.note(b"bext") else None)):
        return []
    numbers = name[2].split("_") if name[2] and not name[3] else []
    if len(numbers) == 1 and len(numbers[0]) == file.channels == 2:  # Tr12
        numbers = list(numbers[0])
    if numbers and len(numbers) != file.channels:
        return []
    label = name[1] or ""
    return [Statement("name", tracks=tuple(map(int, numbers)), label=label if is_id(label) else _TAKE.sub("", label))]
