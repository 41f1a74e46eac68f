"""An array file with some keys of its sensors changed, and all else as the user wrote it."""

from collections.abc import Mapping, MutableMapping, Sequence
from pathlib import Path

import tomlkit
from tomlkit.items import AoT

from soundranger.config.array import Array
from soundranger.config.loader import read_text

Keys = Mapping[str, float | int | list[float] | None]


def _spelling(table: Mapping[str, object], key: str) -> str:
    return next((written for written in table if written.strip().lower() == key), key)


def _written(array: Array, keys: Keys) -> Keys:
    """A position becomes degrees in a geographic array."""
    if not isinstance(position := keys.get("position"), list):
        return keys
    decimals = 4 if array.errors.timing_s * array.speed < 0.1 else 3
    x, y, z = (round(value, decimals) + 0.0 for value in position)
    if not array.projection:
        return {
            **keys,
            "position": [x, y, z] if z or array.dimensions == 3 or array.source_height is not None else [x, y],
        }
    lat, lon = array.projection.to_degrees(*position[:2])
    return {**keys, "position": None, "lat": round(lat, 9), "lon": round(lon, 9), "alt": z}


def _listed(array: Array) -> AoT:
    """The sensors of a board or of a CSV file, as tables."""
    tables = tomlkit.aot()
    for k, name in enumerate(array.ids):
        keys = {**_written(array, {"position": array.positions[k].tolist()}), "delay": float(array.delays[k]) or None}
        keys |= {"channel": array.channels[k] if array.channels_given else None, "fixed": bool(array.fixed[k]) or None}
        keys |= array.clocks[k].keys() if array.clocks[k] else {}
        names = {"id": name} | ({"recorder": array.recorders[k]} if array.recorders[k] else {})
        tables.append(tomlkit.item(names | {key: value for key, value in keys.items() if value is not None}))
    return tables


def rewritten(path: Path, array: Array, changes: Sequence[Keys], notes: Sequence[str], frame: str = "") -> str:
    """Return the file's text with these changes, and with a new `frame` if one is given. `notes` become a comment."""
    document = tomlkit.parse(read_text(path))
    if frame:
        document[_spelling(document, "frame")] = frame
    if not isinstance(document.get(name := _spelling(document, "sensors")), list) or not document[name]:
        document.pop(name, None)
        document["sensors"], name = _listed(array), "sensors"
    sensors: list[MutableMapping[str, object]] = document[name]
    for table, keys in zip(sensors, changes):
        for key, value in _written(array, keys).items():
            if value is None:
                table.pop(_spelling(table, key), None)
            else:
                table[_spelling(table, key)] = value
    return "".join(f"# {line}\n" for note in notes for line in note.splitlines()) + tomlkit.dumps(document)
