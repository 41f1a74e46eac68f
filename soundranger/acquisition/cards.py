"""Audio files and folders of them, as recorders leave them, to recordings."""

import logging
from collections.abc import Iterator
from datetime import tzinfo
from pathlib import Path

from soundranger.acquisition import recordings
from soundranger.acquisition.audio_file import AudioFile
from soundranger.acquisition.folders import files_in
from soundranger.acquisition.formats import AUDIO_ENDINGS
from soundranger.acquisition.ownership import owners
from soundranger.acquisition.recorders import describe
from soundranger.acquisition.recordings import Described, Recording
from soundranger.acquisition.statement import NameFormat
from soundranger.config.array import Array
from soundranger.errors import InputError
from soundranger.progress import counted

log = logging.getLogger(__name__)


def _opened(paths: list[Path], named: set[Path], array: Array, name_format: NameFormat | None) -> Iterator[Described]:
    unread: list[InputError] = []
    for path in counted(paths, "files"):
        try:
            file = AudioFile(path)
        except InputError as error:  # a recorder's last file is often a stub
            if path in named or len(unread) == len(paths) - 1:
                raise
            unread.append(error)
            continue
        said = describe(
            file, lambda name: array.find(name) is not None, name_format.read(path) if name_format else None
        )
        if said.folded:
            file.unfold()
        yield file, said
    recordings.warn_of_unread(unread)


def gather(kinds: dict[Path, str], array: Array, zone: tzinfo | None, name_format: str | None) -> list[Recording]:
    """`kinds` tells each input as "recordings", "audio" or "folder"."""
    if name_format and set(kinds.values()) == {"recordings"}:
        raise InputError("--name-format goes with audio files or folders")
    found = [
        one for path, kind in kinds.items() if kind == "recordings" for one in recordings.from_table(path, array, zone)
    ]
    named = {path for path, kind in kinds.items() if kind == "audio"}
    paths = [
        one
        for path, kind in kinds.items()
        for one in (files_in(path, AUDIO_ENDINGS, "audio files") if kind == "folder" else [path] * (kind == "audio"))
    ]
    files = list(_opened(paths, named, array, NameFormat(name_format) if name_format else None))
    if name_format and not any("--name-format" in said.source for _, said in files):
        raise InputError(f"--name-format {name_format!r} fits no file's name, such as {paths[0].name!r}")
    whole, single, strays, most = [], [], [], max(array.channels)
    for file, said in files:
        if (file.channels >= most and file.channels > 2) or (len(files) == 1 and len(array.ids) > 1 and not found):
            whole.append((file, said))
        elif own := owners(file, said, array):
            single.append(((file, said), own))
        else:
            strays.append((file, said))
    if strays and not (single or whole or found) and (len(strays) == 1 or most <= 2 or strays[0][0].channels > 2):
        whole, strays = strays, []  # of all sensors, or with too few channels, which is then the error
    for file, said in strays:
        if not (single or whole or found) or (file.path in named and said.tracks is None):
            raise InputError(f"{file.path}: neither its name nor its folder's holds the id of a sensor in {array.name}")
    if strays:
        log.warning("%s and %d more belong to no sensor, and are passed over", strays[0][0].path, len(strays) - 1)
    if whole and (single or found):
        raise InputError(f"{whole[0][0].path}: a file of all sensors cannot be mixed with files of single sensors")
    found += recordings.from_recorders(single, array, zone) if single else []
    return recordings.without_doubles(found or recordings.from_multichannel(whole, array, zone))
