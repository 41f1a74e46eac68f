"""Which sensor recorded which file, and when: from a table, or from the files themselves."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

from soundranger.acquisition.audio_file import AudioFile
from soundranger.acquisition.columns import RECORDING_COLUMNS, Clock
from soundranger.acquisition.start_times import start_of
from soundranger.config.array import Array
from soundranger.errors import InputError
from soundranger.text.table import open_table
from soundranger.text.times import unix_time

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Recording:
    file: AudioFile
    sensors: tuple[int, ...]
    columns: tuple[int, ...]  # of the file, one for each sensor
    start: float
    slack_s: float = 0.0  # how far `start` may be off, so that it may continue the file before


def _of_one_sensor(file: AudioFile, sensor: int, start: float, array: Array) -> Recording:
    """A recorder's file may have more channels than one: the sensor's own `channel` then chooses, or the first."""
    channel = array.channels[sensor] if array.channels_given and file.channels > 1 else 1
    if channel > file.channels:
        raise InputError(
            f"{file.path}: has {file.channels} channels, but {array.ids[sensor]!r} is on channel {channel}"
        )
    return Recording(file, (sensor,), (channel - 1,), start)


def from_table(path: Path, array: Array, zone: tzinfo | None) -> list[Recording]:
    recordings = []
    with open_table(path, RECORDING_COLUMNS, required=[tuple(RECORDING_COLUMNS)]) as table:
        clock = Clock(table, path, zone)
        for row in table:
            name, file, start = (row[table.columns[column]].strip() for column in RECORDING_COLUMNS)
            if not file or "\0" in file:
                raise InputError("file is empty or no path")
            place = path.parent / file
            if "\\" in file and not place.exists():  # a table made on Windows
                place = path.parent / file.replace("\\", "/")
            recordings.append(_of_one_sensor(AudioFile(place), array.index(name), clock.read(start, "start"), array))
    return recordings


def sensor_named_by(path: Path, array: Array) -> int | None:
    """The sensor whose id is the longest whole part of the file's name, or else the name of a folder above it."""
    edges = [0, *(at for mark in re.finditer(r"[-_$. ]", path.stem) for at in mark.span()), len(path.stem)]
    parts = {path.stem[start:end] for start in edges[::2] for end in edges[1::2] if start < end}
    for name in (*sorted(parts, key=lambda part: (-len(part), path.stem.index(part))), *path.parent.parts[:-4:-1]):
        in_a_date = name.isdigit() and re.search(rf"\d-{name}\b|\b{name}-\d", path.stem) and name not in path.parts
        if not in_a_date and (sensor := array.find(name)) is not None:
            return sensor
    return None


def _clock_time(file: AudioFile, zone: tzinfo | None) -> tuple[float, bool] | None:
    if (start := start_of(file)) is None:
        return None
    try:
        return unix_time(start.moment, zone), start.exact
    except InputError as error:
        raise InputError(f"{file.path}: its start {error}") from None


def from_recorders(files: Sequence[tuple[AudioFile, int]], array: Array, zone: tzinfo | None) -> list[Recording]:
    """Files of one sensor each."""
    starts = [_clock_time(file, zone) for file, _ in files]
    if not any(starts) and len({sensor for _, sensor in files}) == len(files):
        log.warning("the files carry no start times, so they are taken to start together")
        return [_of_one_sensor(file, sensor, 0.0, array) for file, sensor in files]
    recordings, rough = [], []
    for (file, sensor), start in zip(files, starts):
        if start is None:
            raise InputError(
                f"{file.path}: no start time in its name or metadata; give it in a sensor,file,start table"
            )
        recordings.append(_of_one_sensor(file, sensor, start[0], array))
        rough += [file.path] * (not start[1])
    if rough:
        message = "%s and %d more start on a whole second and are not marked as synchronised; a second is %.0f m"
        log.warning(message, rough[0], len(rough) - 1, array.speed)
    return recordings


def from_multichannel(files: Sequence[AudioFile], array: Array, zone: tzinfo | None) -> list[Recording]:
    """Files of all sensors. Unless each tells its start and zone, they follow each other from time 0."""
    said = [start_of(file) for file in files]
    clocked = all(start and (zone or start.moment.tzinfo) for start in said)
    if all(said) and not clocked:
        log.warning("%s: its start time has no zone, so times count from 0; --timezone gives Unix times", files[0].path)
    recordings, elapsed = [], 0.0
    for file in files:
        start, exact = (_clock_time(file, zone) if clocked else None) or (elapsed, True)
        columns = tuple(array.columns(file.channels, str(file.path)))
        recordings.append(Recording(file, tuple(range(len(columns))), columns, start, 0.0 if exact else 1.0))
        elapsed += file.seconds
    return recordings
