"""Tell what each input is, and join them into one stream."""

import logging
import re
from collections.abc import Iterator, Sequence
from datetime import tzinfo
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING

from soundranger.acquisition.arrival_table import table_chunks
from soundranger.acquisition.columns import ARRIVAL_COLUMNS, RECORDING_COLUMNS
from soundranger.config.array import Array
from soundranger.errors import InputError, reason
from soundranger.stream import Chunk
from soundranger.text.table import open_table

if TYPE_CHECKING:
    from soundranger.acquisition.recordings import Recording

log = logging.getLogger(__name__)

AUDIO_ENDINGS = {".wav", ".wave", ".bwf", ".rf64", ".w64", ".flac", ".ogg", ".opus", ".aif", ".aiff", ".caf", ".mp3"}
_AUDIO_MARKS = (b"RIFF", b"RIFX", b"RF64", b"BW64", b"riff", b"fLaC", b"OggS", b"FORM", b"caff", b".snd", b"ID3")


def _kind(path: Path) -> str:
    try:
        if path.is_dir():
            return "folder"
        if path.is_fifo() or path.is_char_device():  # can be read only once
            return "arrivals"
        with path.open("rb") as file:
            head = file.read(4)
    except OSError as error:
        raise InputError(f"{path}: {reason(error)}") from None
    if head.startswith(_AUDIO_MARKS) or path.suffix.lower() in AUDIO_ENDINGS:
        return "audio"
    quiet = logging.getLogger("soundranger.text")
    quiet.setLevel(logging.ERROR)  # the table is opened again, and warns then
    try:
        with open_table(
            path, ARRIVAL_COLUMNS | RECORDING_COLUMNS, [("sensor", "time"), ("sensor", "file", "start")]
        ) as table:
            return "arrivals" if "time" in table.columns else "recordings"
    finally:
        quiet.setLevel(logging.NOTSET)


def _natural(path: Path) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", str(path))]


def _audio_in(folder: Path) -> list[Path]:
    paths = [p for p in folder.rglob("[!.]*") if p.suffix.lower() in AUDIO_ENDINGS and p.is_file()]
    if not paths:
        raise InputError(f"{folder}: holds no audio files")
    return sorted(paths, key=_natural)


def _recordings(kinds: dict[Path, str], array: Array, zone: tzinfo | None) -> "list[Recording]":
    from soundranger.acquisition import recordings
    from soundranger.acquisition.audio_file import AudioFile

    found, files = [], []
    for path, kind in kinds.items():
        if kind == "recordings":
            found += recordings.from_table(path, array, zone)
        elif kind == "audio":
            files.append(AudioFile(path))
        elif kind == "folder":
            for member in _audio_in(path):
                try:
                    files.append(AudioFile(member))
                except InputError as error:  # a recorder's last file is often a stub
                    log.warning("%s; left out", error)
    whole = [file for file in files if file.channels >= max(array.channels) and file.channels > 2]
    single = [(file, recordings.sensor_named_by(file.path, array)) for file in files if file not in whole]
    named = [(file, sensor) for file, sensor in single if sensor is not None]
    for file, sensor in single:
        if sensor is None and (named or (len(single) > 1 and file.channels <= 2 and max(array.channels) > 2)):
            raise InputError(f"{file.path}: neither its name nor its folder's holds the id of a sensor in {array.name}")
    if len(files) == 1 and len(array.ids) > 1 and not found:
        named = []
    if named:
        found += recordings.from_recorders(named, array, zone)
    if rest := whole if named else files:
        if found:
            raise InputError(f"{rest[0].path}: a file of all sensors cannot be mixed with files of single sensors")
        found = recordings.from_multichannel(rest, array, zone)
    return found


def open_inputs(
    paths: Sequence[Path], array: Array, zone: tzinfo | None = None, step_s: float = inf, audio_only: bool = False
) -> Iterator[Chunk]:
    """Chunks that span at most `step_s` each. Headers are checked now; the rest as it is read."""
    kinds = {path: _kind(path) for path in paths}
    if tables := [path for path, kind in kinds.items() if kind == "arrivals"]:
        if audio_only or len(tables) < len(kinds):
            raise InputError(f"{tables[0]}: an arrival table, where audio is expected; `detect` makes tables of audio")
        return table_chunks(tables, array, zone, step_s)
    from soundranger.acquisition.playback import recording_chunks

    return recording_chunks(_recordings(kinds, array, zone), step_s)
