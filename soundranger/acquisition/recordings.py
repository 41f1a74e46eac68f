"""Which sensor recorded which file, and when: from a table, or from the files themselves."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

from soundranger.acquisition.audio_file import AudioFile
from soundranger.acquisition.columns import RECORDING_COLUMNS, Clock
from soundranger.acquisition.ownership import columns_of
from soundranger.acquisition.recorders import describe
from soundranger.acquisition.statement import AGREE_S, Remark, Remarks, Statement
from soundranger.config.array import Array
from soundranger.errors import InputError
from soundranger.progress import counted
from soundranger.text.table import open_table
from soundranger.text.times import UNIX_FROM, unix_time

log = logging.getLogger(__name__)

WARNINGS = 5
Described = tuple[AudioFile, Statement]


@dataclass(frozen=True)
class Recording:
    file: AudioFile
    sensors: tuple[int, ...]
    columns: tuple[int, ...]  # of the file, one for each sensor
    start: float
    rate: float  # frames in a true second
    source: str  # of its start, for people
    synchronised: bool = False
    slack_s: float = 0.0  # how far `start` may be off, so that it may continue the file before
    part: tuple[int, int] | None = None  # the frames to read, if not all
    has_end: bool = False  # its rate follows from a stated end

    @property
    def end(self) -> float:
        return self.start + self.file.frames / self.rate


def _true_rate(file: AudioFile, seconds: float | None) -> float:
    """Where start and end are both known, the time between them is stretched over the frames."""
    if seconds is None:
        return file.rate
    if seconds <= 0:
        raise InputError(
            f"{file.path}: its end is not after its start; give only its start, in a sensor,file,start table"
        )
    return max(file.meant_frames, 1) / seconds


def warn_of_unread(errors: Sequence[InputError]) -> None:
    for error in errors[:WARNINGS]:
        log.warning("%s; left out", error)
    if len(errors) > WARNINGS:
        log.warning("%d more files cannot be read, and are left out", len(errors) - WARNINGS)


def from_table(path: Path, array: Array, zone: tzinfo | None, remarks: Remarks) -> list[Recording]:
    """Return the recordings of a table, which is believed also where a file itself says otherwise."""
    recordings, unread = list[Recording](), list[InputError]()
    with open_table(path, RECORDING_COLUMNS, required=[("sensor", "file", "start")]) as table:
        clock = Clock(table, path, zone)
        for row in counted(table, "files"):
            cells = {name: row[column].strip() for name, column in table.columns.items()}
            if not (name := cells["file"]) or "\0" in name:
                raise InputError("file is empty or no path")
            place = path.parent / name
            if "\\" in name and not place.exists():  # a table made on Windows
                place = path.parent / name.replace("\\", "/")
            sensors, start = (
                array.recorded_by(cells["sensor"]) or [array.index(cells["sensor"])],
                clock.read(cells["start"], "start"),
            )
            try:
                file = AudioFile(place)
            except InputError as error:
                if not place.is_file():
                    raise
                unread.append(InputError(f"{path}, line {table.line}: {error}"))
                continue
            said = describe(file, array.knows)
            for remark in _contradictions(file, said, sensors, start, array, zone):
                remarks.add(file.path, remark)
            rate = _true_rate(file, clock.read(cells["end"], "end") - start if cells.get("end") else None)
            recordings += [
                Recording(file, (sensor,), (column,), start, rate, path.name, True, has_end=bool(cells.get("end")))
                for sensor, column in columns_of(file, sensors, array, said.channel).items()
            ]
    if unread and not recordings:
        raise unread[0]
    warn_of_unread(unread)
    return recordings


def _contradictions(
    file: AudioFile, said: Statement, sensors: list[int], start: float, array: Array, zone: tzinfo | None
) -> Iterator[Remark]:
    """Yield what a file says against its row in a table. Times that count from 0 are no statement of the clock."""
    if said.start and (said.start.tzinfo or zone) and not said.editable and start > UNIX_FROM:
        later = start - said.start.replace(tzinfo=said.start.tzinfo or zone).timestamp()
        if abs(later) > AGREE_S:
            yield Remark(
                "table's start", f"the table's start is used, which is {later:+.3f} s from its {said.source}'s"
            )
    named = array.recorded_by((said.label or "").strip("-_ "))
    if named and set(named).isdisjoint(sensors):
        ours, theirs = array.ids[sensors[0]], array.ids[named[0]]
        yield Remark("table's sensor", f"is taken for {ours!r} by the table, but its name says {theirs!r}")


def _timed(file: AudioFile, said: Statement, zone: tzinfo | None) -> tuple[float, float]:
    """Its start and its true rate."""
    if said.start is None:
        advice = "no start time in its name or notes; give its pattern with --name-format, or a sensor,file,start table"
        raise InputError(f"{file.path}: {said.doubt or advice}")
    try:
        start, end = unix_time(said.start, zone), said.end and unix_time(said.end, zone)
    except InputError as error:
        raise InputError(f"{file.path}: its start {error}") from None
    return start, _true_rate(file, end - start if end else None)


def from_recorders(
    files: Sequence[tuple[Described, dict[int, int]]], array: Array, zone: tzinfo | None
) -> list[Recording]:
    """Files of one sensor each, or of a mixer's tracks; with the column of each sensor in them."""
    sensors, said = [sensor for _, owners in files for sensor in owners], [one for (_, one), _ in files]
    one_mixer = all(one.tracks for one in said) and len({file.path.parent for (file, _), _ in files}) <= len(
        {one.label for one in said}
    )
    zoneless = (
        one_mixer
        and zone is None
        and len({one.start for one in said}) == 1
        and not (said[0].start and said[0].start.tzinfo)
    )
    untimed = not any(one.start for one in said) and len({one.doubt for one in said}) == 1
    together = (untimed or zoneless) and len(set(sensors)) == len(sensors)
    if together and not one_mixer:
        log.warning("the files carry no start times, so they are taken to start together")
    recordings = []
    for (file, one), owners in files:
        start, rate = (0.0, file.rate) if together else _timed(file, one, zone)
        source = "none: all start together" if together else one.source
        recordings += [
            Recording(
                file, (k,), (column,), start, rate, source, one.synchronised, has_end=bool(one.end) and not together
            )
            for k, column in owners.items()
        ]
    recordings = without_doubles(recordings)
    free = list(dict.fromkeys(one.file.path for one in recordings if not one.synchronised))
    if free and not together and not one_mixer:
        message = "%s and %d more are not marked as synchronised; if their clocks run free, each 0.1 s is %.0f m"
        log.warning(message, free[0], len(free) - 1, array.speed / 10)
    return recordings


def from_multichannel(files: Sequence[Described], array: Array, zone: tzinfo | None) -> list[Recording]:
    """Files of all sensors. Unless each tells its start and zone, they follow each other from time 0."""
    clocked = all(said.start and (zone or said.start.tzinfo) for _, said in files)
    if all(said.start for _, said in files) and not clocked:
        log.warning(
            "%s: its start time has no zone, so times count from 0; --timezone gives Unix times", files[0][0].path
        )
    recordings, elapsed = [], 0.0
    for file, said in files:
        start, rate = _timed(file, said, zone) if clocked else (elapsed, file.rate)
        columns = tuple(array.columns(file.channels, str(file.path)))
        rough = clocked and not (said.synchronised or start % 1 or said.source == "Broadcast WAV")
        source = said.source if clocked else "none: counted from 0"
        recordings.append(
            Recording(
                file,
                tuple(range(len(columns))),
                columns,
                start,
                rate,
                source,
                said.synchronised,
                float(rough),
                has_end=clocked and bool(said.end),
            )
        )
        elapsed += file.seconds
    return recordings


def without_doubles(recordings: Sequence[Recording]) -> list[Recording]:
    """By time. Two files that share more than half of the shorter are for the same time, and never both used."""
    kept: defaultdict[tuple[int, ...], list[Recording]] = defaultdict(list)
    passed = []
    for one in sorted(recordings, key=lambda one: (one.start, not one.synchronised)):
        own = kept[one.sensors]
        while (
            own
            and min(own[-1].end, one.end) - one.start > one.slack_s + min(own[-1].file.seconds, one.file.seconds) / 2
        ):
            if own[-1].file.path.samefile(one.file.path) and own[-1].start == one.start:
                break
            if own[-1].synchronised == one.synchronised:
                raise InputError(
                    f"{own[-1].file.path} and {one.file.path} are of the same sensor and time; "
                    "move one away, or list the right files in a sensor,file,start table"
                )
            passed.append(one if own[-1].synchronised else own.pop())
            if passed[-1] is one:
                break
        else:
            own.append(one)
    if passed:
        log.warning(
            "%s and %d more are passed over for the synchronised files of the same time",
            passed[0].file.path,
            len(passed) - 1,
        )
    return sorted((one for own in kept.values() for one in own), key=lambda one: one.start)
