"""Broadcast WAV: a date, and samples since local midnight, in the `bext` chunk. Most clocks behind it run free.

An editor writes the day of export there, and the place on its timeline.
"""

import re
import struct
from collections.abc import Callable
from datetime import datetime, timedelta

from soundranger.acquisition.audio_file import AudioFile
from soundranger.acquisition.statement import Statement

_DATE, _SAMPLES = slice(320, 330), 338


def read(file: AudioFile, is_id: Callable[[str], bool]) -> list[Statement]:
    chunk = file.note(b"bext")
    if len(chunk) < _SAMPLES + 8 or not (date := re.fullmatch(rb"(\d{4}).(\d\d).(\d\d)", chunk[_DATE])):
        return []
    if not (samples := struct.unpack_from("<Q", chunk, _SAMPLES)[0]):
        return []  # editors write the chunk without a time
    start = datetime(int(date[1]), int(date[2]), int(date[3])) + timedelta(seconds=samples / file.rate)
    return [Statement("Broadcast WAV", start, rank=-1, editable=True)]
