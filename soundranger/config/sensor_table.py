"""Sensors from a CSV file that the array file names."""

from pathlib import Path
from typing import Any

from soundranger import limits
from soundranger.errors import InputError
from soundranger.text.table import open_table

_COLUMNS = {
    "id": ("id", "sensor", "name", "sensor_id"),
    "lat": ("lat", "latitude"),
    "lon": ("lon", "longitude", "long", "lng"),
    "alt": ("alt", "altitude", "elevation"),
    "x": ("x", "x_m", "easting"),
    "y": ("y", "y_m", "northing"),
    "z": ("z", "z_m", "height"),
    "channel": ("channel",),
    "delay": ("delay", "delay_s"),
}


def read_sensors(path: Path) -> list[dict[str, Any]]:
    """One `[[sensors]]` entry for each row."""
    sensors: list[dict[str, Any]] = []
    with open_table(path, _COLUMNS, required=[("id", "x", "y"), ("id", "lat", "lon")]) as table:
        geographic = "lat" in table.columns and "lon" in table.columns
        unused = ("id", "x", "y", "z") if geographic else ("id", "lat", "lon", "alt")
        for row in table:
            if len(sensors) == limits.SENSORS:
                raise InputError(f"more than {limits.SENSORS} sensors")
            cells = {name: row[column].strip() for name, column in table.columns.items()}
            entry: dict[str, Any] = {k: table.number(v, k) for k, v in cells.items() if v and k not in unused}
            for name in ("lat", "lon") if geographic else ("x", "y"):
                if name not in entry:
                    raise InputError(f"{name} is empty")
            if not geographic:
                entry["position"] = [entry.pop(axis) for axis in "xyz" if axis in entry]
            sensors.append({**entry, "id": cells["id"]})
    return sensors
