"""A log in the formats of other programs, message by message."""

import csv
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from datetime import UTC, datetime
from typing import TextIO

from soundranger.errors import Failure, InputError
from soundranger.messages.schema import Message, Sound, TrackMessage, checked, is_sound, label_of
from soundranger.publishing.terminal import UNIX_FROM, direction, long_half_axis
from soundranger.text.writing import as_text
from soundranger.tracking.incidents import with_incidents

_COLUMNS = "stream type id of time utc x y z lat lon radius_95_m score alternatives heard_by sensors".split()  # noqa: SIM905
_BEARING = {
    "azimuth_deg": "azimuth_deg",
    "elevation_deg": "elevation_deg",
    "bearing_sigma_deg": "sigma_deg",
    "axis_angle_deg": "axis_angle_deg",
    "axis_sigma_deg": "axis_sigma_deg",
}
_INCIDENT = ("incident", "round", "rounds")
_COLUMNS += [*_BEARING, "duration", "low_hz", "high_hz", "label", *_INCIDENT]
_REVIEW = ("review", "note", "original_label")
_VELOCITY = ("vx", "vy", "vz")
_COLUMNS += ["track", *_VELOCITY, "ended", "label_confidence", "labels", *_REVIEW]
Label = tuple[float, float, str, float, float]  # start, end, text and band
RAVEN_BAND_HZ = (0, 4000)  # of an impulse: a log does not know the sample rate, and nearly every recording reaches this


def properties(sound: Sound | TrackMessage) -> dict[str, object]:
    dated, fields, bearing = sound["time"] > UNIX_FROM, dict(sound), dict(sound.get("bearing") or {})
    return {
        **{key: fields[key] for key in ("stream", "type", "id", "time", "score") if key in fields},
        "of": sound["of"] if sound["type"] == "echo" else None,
        "utc": datetime.fromtimestamp(sound["time"], UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ") if dated else None,
        **dict(zip("xyz", sound["position"])),
        "radius_95_m": long_half_axis(sound["covariance"]),
        "alternatives": len(sound.get("alternatives", ())),
        **{column: bearing[key] for column, key in _BEARING.items() if key in bearing},
        **{
            key: fields[key]
            for key in ("duration", "label", *_INCIDENT, "track", "label_confidence", *_REVIEW)
            if key in fields
        },
        **_own_properties(sound),
    }


def _own_properties(sound: Sound | TrackMessage) -> dict[str, object]:
    if sound["type"] == "track":
        return {"track": sound["id"], **dict(zip(_VELOCITY, sound["velocity"])), "ended": sound.get("ended", False)}
    return {
        "heard_by": len(sound["arrivals"]),
        "sensors": ", ".join(arrival["sensor"] for arrival in sound["arrivals"]),
        **({"labels": " or ".join(sound["labels"])} if "labels" in sound else {}),
        **dict(zip(("low_hz", "high_hz"), sound.get("band_hz") or ())),
    }


def _row(sound: Sound | TrackMessage) -> dict[str, object]:
    return properties(sound) | {"lat": sound.get("lat"), "lon": sound.get("lon")}


def columns(messages: Iterable[Message]) -> dict[str, list[object]]:
    """Return the events among these messages as the columns of the CSV export, as `pandas.DataFrame` takes them.

    Each column is a list with one value for each event, which is None where the event lacks it.
    """
    if isinstance(messages, Mapping | str) or not isinstance(messages, Iterable):
        raise InputError(f"columns takes a list of messages, and not a {type(messages).__name__}")
    table: dict[str, list[object]] = {name: [] for name in _COLUMNS}
    for message in with_incidents(map(checked, messages)):
        if message["type"] == "event":
            row = _row(message)
            for name, values in table.items():
                values.append(row.get(name))
    return table


def write_csv(messages: Iterable[Message], file: TextIO) -> None:
    file.write("\ufeff")  # tells a spreadsheet that it is UTF-8
    table = csv.writer(file)
    table.writerow(_COLUMNS)
    for message in messages:
        if is_sound(message) or message["type"] == "track":
            cells = map(_row(message).get, _COLUMNS)
            table.writerow([as_text(cell) if isinstance(cell, str) else cell for cell in cells])


def _spans(messages: Iterable[Message], start: float | None) -> Iterator[Label]:
    """Each event from its first arrival to the end of its last, in seconds of the audio."""
    for event in (message for message in messages if message["type"] == "event"):
        times = [arrival["time"] - (start or 0.0) for arrival in event["arrivals"]]
        if start is None and min(times) > UNIX_FROM:
            raise InputError("this log has clock times; say when the audio begins, as in --start 2026-12-18T21:05:00Z")
        if (end := max(times) + event.get("duration", 0.0)) >= 0:
            place = ", ".join(f"{value:z.2f}" for value in event["position"])
            toward = f", {direction(event['bearing'])}" if event.get("bearing") else ""
            label = label_of(event)
            text = as_text(f"{label}: " * bool(label)) + f"event {event['id']} at ({place}) m{toward}"
            if event.get("rounds", 1) != 1:
                text += ", round {round} of {rounds} in incident {incident}".format_map(event)
            text += "".join(f"; {words}" for words in (event.get("review"), event.get("note")) if words)
            text = "".join(c if c.isprintable() else " " for c in text)
            low, high = event.get("band_hz") or RAVEN_BAND_HZ
            yield max(min(times), 0.0), end, text, low, high


def _labels(messages: Iterable[Message], start: float | None) -> Iterator[Label]:
    """In order. A nameless SQLite database sorts on disk what does not fit its cache."""
    try:
        with closing(sqlite3.connect("")) as database:
            database.execute("CREATE TABLE labels (first REAL, last REAL, text TEXT, low REAL, high REAL)")
            database.executemany("INSERT INTO labels VALUES (?, ?, ?, ?, ?)", _spans(messages, start))
            yield from database.execute("SELECT * FROM labels ORDER BY 1, 2, 3")
    except sqlite3.Error as error:
        raise Failure(f"the labels cannot be sorted in the temporary folder: {error}") from None


def write_audacity(messages: Iterable[Message], file: TextIO, start: float | None) -> None:
    file.writelines(f"{begin:.6f}\t{end:.6f}\t{text}\n" for begin, end, text, _, _ in _labels(messages, start))


def write_raven(messages: Iterable[Message], file: TextIO, start: float | None) -> None:
    file.write("Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\tHigh Freq (Hz)\tAnnotation\n")
    for number, (begin, end, text, low, high) in enumerate(_labels(messages, start), 1):
        file.write(f"{number}\tSpectrogram 1\t1\t{begin:.6f}\t{end:.6f}\t{low:g}\t{high:g}\t{text}\n")
