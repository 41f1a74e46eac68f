"""Audio files and folders of them, as recorders leave them, to recordings."""

import logging
from collections.abc import Iterator
from datetime import tzinfo
from pathlib import Path

from soundranger.acquisition import recordings
from soundranger.acquisition.audio_file import AudioFile
from soundranger.acquisition.drifts import without_lost_samples
from soundranger.acquisition.folders import files_in
from soundranger.acquisition.formats import AUDIO_ENDINGS
from soundranger.acquisition.ownership import choose_owners, claims_on
from soundranger.acquisition.recorders import describe
from soundranger.acquisition.recordings import Described, Recording
from soundranger.acquisition.statement import NameFormat, Remarks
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
        yield file, describe(file, array.knows, name_format.read(path) if name_format else None)
    recordings.warn_of_unread(unread)


def gather(kinds: dict[Path, str], array: Array, zone: tzinfo | None, name_format: str | None) -> list[Recording]:
    """Return the recordings of some inputs. `kinds` tells each as "recordings", "audio" or "folder"."""
    if name_format and set(kinds.values()) == {"recordings"}:
        raise InputError("--name-format goes with audio files or folders")
    remarks, named = Remarks(), {path for path, kind in kinds.items() if kind == "audio"}
    tables = [path for path, kind in kinds.items() if kind == "recordings"]
    found = [one for path in tables for one in recordings.from_table(path, array, zone, remarks)]
    paths = [
        one
        for path, kind in kinds.items()
        for one in (files_in(path, AUDIO_ENDINGS, "audio files") if kind == "folder" else [path] * (kind == "audio"))
    ]
    files = list(_opened(paths, named, array, NameFormat(name_format) if name_format else None))
    if name_format and not any("--name-format" in said.source for _, said in files):
        raise InputError(f"--name-format {name_format!r} fits no file's name, such as {paths[0].name!r}")
    try:
        found += _of_files(files, named, bool(found), array, zone, remarks) if files else []
        return recordings.without_doubles(without_lost_samples(found, remarks))
    finally:
        remarks.tell()


def _of_files(
    files: list[Described], named: set[Path], beside_tables: bool, array: Array, zone: tzinfo | None, remarks: Remarks
) -> list[Recording]:
    """Sort files into those of all sensors, those of one recorder, and strays."""
    most, several = max(array.channels), len(set(array.recorders)) > 1
    alone = len(files) == 1 and len(array.ids) > 1 and not beside_tables
    whole, others = list[Described](), list[Described]()
    for one in files:
        (whole if not several and (alone or one[0].channels >= max(most, 3)) else others).append(one)
        for remark in one[1].remarks:
            remarks.add(one[0].path, remark)
    owners = choose_owners(others, [claims_on(file, said, array) for file, said in others], array, remarks)
    single, strays = (
        [(one, own) for one, own in zip(others, owners) if own],
        [one for one, own in zip(others, owners) if not own],
    )
    nothing = not (single or whole or beside_tables)
    if strays and nothing and not several and (len(strays) == 1 or most <= 2 or strays[0][0].channels > 2):
        whole, strays = strays, []  # of all sensors, or with too few channels, which is then the error
    for file, said in strays:
        if nothing or (file.path in named and said.tracks is None):
            raise InputError(f"{file.path}: neither its name nor its folder's holds the id of a sensor in {array.name}")
    if strays:
        log.warning("%s and %d more belong to no sensor, and are passed over", strays[0][0].path, len(strays) - 1)
    if whole and (single or beside_tables):
        raise InputError(f"{whole[0][0].path}: a file of all sensors cannot be mixed with files of single sensors")
    if whole:
        return recordings.from_multichannel(whole, array, zone)
    return recordings.from_recorders(single, array, zone) if single else []
