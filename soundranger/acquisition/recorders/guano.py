"""GUANO: lines of text in a `guan` chunk. A fraction of a second there is no mark of synchronisation."""

import re
from collections.abc import Callable
from datetime import datetime

from soundranger.acquisition.audio_file import AudioFile
from soundranger.acquisition.statement import Statement


def read(file: AudioFile, is_id: Callable[[str], bool]) -> list[Statement]:
    text = file.note(b"guan").decode("utf-8", "replace")
    fields = dict(re.findall(r"^\s*(Timestamp|Serial):\s*([^\r\n\0]*[^\s\0])", text, re.MULTILINE))
    if "Timestamp" not in fields:
        return []
    stamp = re.sub(r"(?<=[-+])(\d:\d\d)$", r"0\1", fields["Timestamp"])  # Song Meters write the zone as -5:00
    return [
        Statement("GUANO", datetime.fromisoformat(stamp), rank=-2, serials=tuple(filter(None, [fields.get("Serial")])))
    ]
