"""Which sensor recorded a file, or each of its channels."""

import re
from pathlib import Path

from soundranger.acquisition.audio_file import AudioFile
from soundranger.acquisition.statement import Statement
from soundranger.config.array import Array
from soundranger.errors import InputError


def column_of(file: AudioFile, sensor: int, array: Array) -> int:
    """A recorder's file may have more channels than one: the sensor's own `channel` then chooses, or the first."""
    channel = array.channels[sensor] if array.channels_given and file.channels > 1 else 1
    if channel > file.channels:
        raise InputError(
            f"{file.path}: has {file.channels} channels, but {array.ids[sensor]!r} is on channel {channel}"
        )
    return channel - 1


def _named_by(path: Path, said: Statement, array: Array) -> int | None:
    """The sensor whose id is the longest whole part of the label, or a folder above the file, or its serial number."""
    label = said.label or ""
    edges = [0, *(at for mark in re.finditer(r"[-_$. ]", label) for at in mark.span()), len(label)]
    parts = {label[start:end] for start in edges[::2] for end in edges[1::2] if start < end}
    in_a_date = {part for part in parts if part.isdigit() and re.search(rf"\d-{part}\b|\b{part}-\d", label)}
    names = sorted(parts - in_a_date, key=lambda part: (-len(part), label.index(part)))
    found = (array.find(name) for name in (*names, *path.parent.parts[:-4:-1], *said.serials))
    return next((sensor for sensor in found if sensor is not None), None)


def owners(file: AudioFile, said: Statement, array: Array) -> dict[int, int]:
    """Each sensor that is in this file, and its column."""
    if said.tracks is None:
        sensor = _named_by(file.path, said, array)
        return {} if sensor is None else {sensor: column_of(file, sensor, array)}
    by_id = {array.find(f"Tr{track}"): column for column, track in enumerate(said.tracks)}
    if by_id.keys() - {None}:
        return {sensor: column for sensor, column in by_id.items() if sensor is not None}
    if (sensor := _named_by(file.path, said, array)) is not None:  # a mixer for each sensor
        track = array.channels[sensor] if array.channels_given else 1
        return {sensor: said.tracks.index(track)} if track in said.tracks else {}
    return {k: said.tracks.index(channel) for k, channel in enumerate(array.channels) if channel in said.tracks}
