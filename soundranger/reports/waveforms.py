"""An event's clip, with each channel shifted so that the solution predicts its onset at time 0."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import numpy as np
import soundfile

from soundranger.publishing.messages import Message
from soundranger.stream import Floats

COLUMNS = 600
BEFORE, AFTER = 1 / 6, 1 / 2  # of the clip's lead before its first arrival


@dataclass(frozen=True, eq=False)
class Trace:
    sensor: str
    onset: float  # s, as detected
    times: Floats
    low: Floats  # the envelope, with a peak of 1
    high: Floats


def find_clip(event: Message, folders: Sequence[Path]) -> Path | None:
    """Only a file named after this very event, so that a message cannot point anywhere else."""
    name = f"{event['stream']}-{event['id']}.wav"
    if not event.get("clip") or not re.fullmatch(r"[0-9a-f]{16}-\d+\.wav", name):
        return None
    written = Path(PurePosixPath(event["clip"]["file"]).parent, name)
    try:
        return next((path for f in folders for path in (f / name, f / written) if path.is_file()), None)
    except (OSError, ValueError):
        return None


def traces(event: Message, folders: Sequence[Path]) -> list[Trace]:
    """In the order of the arrivals; none where the clip is not to be found."""
    if (path := find_clip(event, folders)) is None:
        return []
    try:
        sound, rate = soundfile.read(path, dtype="float32", always_2d=True)
    except soundfile.SoundFileError:
        return []
    clip, found = event["clip"], []
    lead = min(min(arrival["time"] for arrival in event["arrivals"]) - clip["start"], len(sound) / rate)
    columns = dict(zip(clip["sensors"], sound.T))
    for arrival in event["arrivals"]:
        zero = (arrival["time"] - arrival["residual"] - clip["start"]) * rate
        rows = np.arange(round(zero - BEFORE * lead * rate), round(zero + AFTER * lead * rate))
        if arrival["sensor"] not in columns or len(rows) < 2:
            continue
        wave = np.nan_to_num(columns[arrival["sensor"]][np.clip(rows, 0, len(sound) - 1)], posinf=0, neginf=0)
        wave = wave - np.median(wave)
        wave /= np.abs(wave).max() or 1
        edges = np.unique(np.linspace(0, len(rows) - 1, COLUMNS).astype(int))
        low, high = np.minimum.reduceat(wave, edges), np.maximum.reduceat(wave, edges)
        found.append(Trace(arrival["sensor"], arrival["residual"], (rows[edges] - zero) / rate, low, high))
    return found
