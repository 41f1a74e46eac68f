"""Which sensor recorded each file, or each of its channels.

A sensor's id may stand in a file's name, in a folder's, or in its notes, and may also stand there by chance. So all
files are read in each of these ways, and the way that gives the most sensors files of their own is taken.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from soundranger.acquisition.audio_file import AudioFile
from soundranger.acquisition.statement import Remark, Remarks, Statement
from soundranger.config.array import Array
from soundranger.errors import InputError

Owners = dict[int, int]  # each sensor that is in a file, and its column there
Claims = dict[str, Owners]  # by what makes the claim, the most trusted first

FOLDERS = 3  # above a file, whose names are tried


def columns_of(file: AudioFile, sensors: Sequence[int], array: Array, channel: int | None = None) -> Owners:
    """Return the columns of one recorder's sensors. In a file of several channels, each sensor's own `channel` chooses.

    A recorder of several sensors may write a file for each, which is then of the `channel` that its name gives.
    """
    if len(sensors) > 1 and file.channels == 1 and channel:
        return {sensor: 0 for sensor in sensors if array.channels[sensor] == channel}
    owners = {}
    for sensor in sensors:
        chosen = len(sensors) > 1 or (file.channels > 1 and (array.channels_given or bool(array.recorders[sensor])))
        owners[sensor] = array.channels[sensor] - 1 if chosen else 0
        if owners[sensor] >= file.channels:
            raise InputError(
                f"{file.path}: has {file.channels} channel{'s' * (file.channels > 1)}, but {array.ids[sensor]!r} is on "
                f"channel {array.channels[sensor]}"
            )
    return owners


def _parts(label: str) -> list[str]:
    """Return each run of whole words in a name, from left to right."""
    edges = [0, *(at for mark in re.finditer(r"[-_$. ]", label) for at in mark.span()), len(label)]
    parts = dict.fromkeys(label[start:end] for start in edges[::2] for end in edges[1::2] if start < end)
    return [part for part in parts if not (part.isdigit() and re.search(rf"\d-{part}\b|\b{part}-\d", label))]


def claims_on(file: AudioFile, said: Statement, array: Array) -> Claims:
    """Return the sensors that each statement about a file names."""

    def first(names: Iterable[str]) -> Owners:
        sensors = next(filter(None, map(array.recorded_by, names)), [])
        if said.tracks is None:
            return columns_of(file, sensors, array, said.channel)
        tracks = {k: array.channels[k] if array.channels_given or len(sensors) > 1 else 1 for k in sensors}
        return {k: said.tracks.index(track) for k, track in tracks.items() if track in said.tracks}  # a mixer for each

    tracks, label = said.tracks or (), said.label or ""
    parts = [part for part in _parts(label) if array.recorded_by(part)]
    whole = [part for part in parts if not any(part != other and part in _parts(other) for other in parts)]
    claims = {
        "track": {k: column for column, track in enumerate(tracks) if (k := array.find(f"Tr{track}")) is not None},
        "name": first(sorted(parts, key=lambda part: -len(part))),
        "folder": first(file.path.parent.parts[: -FOLDERS - 1 : -1]),
        "serial number": first(said.serials),
        "name's start": first(whole),
        "name's end": first(sorted(whole, key=lambda part: -label.rindex(part))),
        "track's number": {k: tracks.index(channel) for k, channel in enumerate(array.channels) if channel in tracks},
    }
    if (
        any(array.knows(f"Tr{track}") for track in range(1, len(array.ids) + 1) if tracks)
        or len(set(array.recorders)) > 1
    ):
        del claims["track's number"]
    return {source: owners for source, owners in claims.items() if owners}


def choose_owners(
    files: Sequence[tuple[AudioFile, Statement]], each: Sequence[Claims], array: Array, remarks: Remarks
) -> list[Owners]:
    """Return each file's owners, and remark on those that another likely reading gives to someone else."""

    def reading(source: str) -> list[Owners]:
        return [claims.get(source) or next(iter(claims.values()), {}) for claims in each]

    def merit(owners: list[Owners]) -> tuple[int, int]:
        """Return how many sensors have files, and less how many files are of the same sensor and second as another."""
        slots = Counter(
            (sensor, said.start and said.start.replace(microsecond=0), said.synchronised)
            for own, (_, said) in zip(owners, files)
            for sensor in own
        )
        return len({sensor for sensor, *_ in slots}), len(slots) - slots.total()

    sources = list(dict.fromkeys(source for claims in each for source in claims))
    best = max(["", *sources], key=lambda source: merit(reading(source))) if len(sources) > 1 else ""
    chosen = reading(best)
    served = len({sensor for own in chosen for sensor in own})
    for source in (one for one in ("name", "folder", "serial number") if one in sources):
        if 2 * len({sensor for claims in each for sensor in claims.get(source, ())}) <= served:
            continue  # it is the same by chance in most files, as a site's number is
        for (file, _), claims, own in zip(files, each, chosen):
            if source in claims and own.keys().isdisjoint(claims[source]) and not best.startswith(source):
                used = next(name for name, owners in claims.items() if owners == own)
                ours, theirs = (array.ids[min(one)] for one in (own, claims[source]))
                remarks.add(
                    file.path, Remark(source, f"is taken for {ours!r} by its {used}, but its {source} says {theirs!r}")
                )
    return chosen
