"""sbts-aru: `START--name--END.flac`. Both are GPS times, and the sound card drifts between them."""

import re
from collections.abc import Callable
from datetime import datetime

from soundranger.acquisition.audio_file import AudioFile
from soundranger.acquisition.statement import IN_NAME, Statement

_STAMP = r"\d{4}-\d\d-\d\d_\d\d-\d\d-\d\d\.\d{6}"
_NAME = re.compile(rf"({_STAMP})--(.*?)(?:--({_STAMP}))?")


def read(file: AudioFile, is_id: Callable[[str], bool]) -> list[Statement]:
    if not (name := _NAME.fullmatch(file.path.stem)):
        return []
    start, end = (datetime.strptime(one, "%Y-%m-%d_%H-%M-%S.%f") if one else None for one in (name[1], name[3]))
    return [Statement("name", start, end, rank=IN_NAME, label=name[2], synchronised=True)]
