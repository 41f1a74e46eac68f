"""GUANO: lines of text in a `guan` chunk. A fraction of a second there is no mark of synchronisation."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime

from soundranger import limits
from soundranger.acquisition.audio_file import AudioFile
from soundranger.acquisition.statement import Statement


def read(file: AudioFile, is_id: Callable[[str], bool]) -> list[Statement]:
    text, said = file.note(b"guan").decode("utf-8", "replace"), []
    fields = dict(re.findall(r"^\s*(Timestamp|Serial|TE|Samplerate):[ \t]*([^\r\n\0]*[^\s\0])", text, re.MULTILINE))
    with suppress(KeyError, ValueError):
        # `Samplerate` is the true one. A file that has been sped up again may still carry its old `TE`.
        if 1 < (factor := float(fields["TE"])) <= limits.HERTZ / file.rate and fields.get("Samplerate") != str(
            file.rate
        ):
            said.append(Statement("GUANO", expansion=factor))
    if "Serial" in fields:
        said.append(Statement("GUANO", serials=(fields["Serial"],)))
    with suppress(KeyError, ValueError):
        stamp = re.sub(r"(?<=[-+])(\d:\d\d)$", r"0\1", fields["Timestamp"])  # Song Meters write the zone as -5:00
        said.append(Statement("GUANO", datetime.fromisoformat(stamp), rank=-2))
    return said
