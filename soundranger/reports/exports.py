"""A log as a table, message by message."""

import csv
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import TextIO

from soundranger.errors import InputError
from soundranger.messages.schema import Message, Sound, TrackMessage, checked, is_sound
from soundranger.publishing.terminal import long_half_axis
from soundranger.text.times import UNIX_FROM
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
