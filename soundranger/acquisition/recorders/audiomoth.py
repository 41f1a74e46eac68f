"""AudioMoth: `[PREFIX_]YYYYMMDD_HHMMSS[_mmm][T][_SYNC].WAV`, and a comment with the zone and the device.

The maker's tool writes a `_SYNC` file beside the raw one. A `T` file has its silences folded.
"""

import re
from collections.abc import Callable
from datetime import datetime, timedelta

from soundranger.acquisition.audio_file import AudioFile
from soundranger.acquisition.statement import IN_NAME, Statement
from soundranger.text.times import parse_zone

_NAME = re.compile(r"(?:(.*)_)?(\d{8}_\d{6})(?:_(\d{3}))?(T)?(_SYNC)?", re.IGNORECASE)
_COMMENT = re.compile(r"Recorded at (\d\d:\d\d:\d\d \d\d/\d\d/\d{4}) \((UTC(?:[-+]\d+(?::\d\d)?)?)\)")
_DEVICE = re.compile(r"(?:by AudioMoth|during deployment) ([0-9A-F]{16})")


def read(file: AudioFile, is_id: Callable[[str], bool]) -> list[Statement]:
    stem, said = file.path.stem, []
    if comment := _COMMENT.search(file.comment):
        start = datetime.strptime(comment[1], "%H:%M:%S %d/%m/%Y").replace(tzinfo=parse_zone(comment[2]))
        triggered = "trigger" in file.comment or "threshold" in file.comment
        said.append(
            Statement("AudioMoth comment", start, serials=tuple(_DEVICE.findall(file.comment)), folded=triggered)
        )
    if name := _NAME.fullmatch(stem):
        prefix, stamp, milliseconds, triggered_name, synchronised = name.groups()
        if comment or not (milliseconds and is_id(milliseconds)):
            start = datetime.strptime(stamp, "%Y%m%d_%H%M%S") + timedelta(milliseconds=int(milliseconds or 0))
            said.append(Statement("name", start, rank=IN_NAME, label=prefix or "", folded=bool(triggered_name)))
        if synchronised:
            said.append(Statement("name", synchronised=True))
    elif re.search(r"_SYNC(?![A-Z])", stem.upper()):  # a file that has been renamed
        said.append(Statement("name", synchronised=True))
    return said
