"""Sensors from a CSV file that the array file names."""

import logging
from pathlib import Path

from soundranger import limits
from soundranger.errors import InputError
from soundranger.text.table import open_table

log = logging.getLogger(__name__)

_COLUMNS = {
    "id": ("id", "sensor", "name", "sensor_id", "station", "station_id", "recorder", "site", "microphone", "mic"),
    "lat": ("lat", "latitude"),
    "lon": ("lon", "longitude", "long", "lng"),
    "alt": ("alt", "altitude", "elevation", "alt_m", "altitude_m", "elevation_m"),
    "x": ("x", "x_m", "easting", "easting_m", "east", "utm_e", "utm_easting", "utm_x"),
    "y": ("y", "y_m", "northing", "northing_m", "north", "utm_n", "utm_northing", "utm_y"),
    "z": ("z", "z_m", "height", "height_m", "elevation", "elevation_m", "altitude", "altitude_m", "alt"),
    "height": ("height", "height_m", "z", "z_m"),
    "recorder": ("recorder",),
    "zone": ("utm_zone", "zone"),
    "channel": ("channel",),
    "delay": ("delay", "delay_s"),
    **{name: (name,) for name in ("clock_offset", "clock_drift_ppm", "clock_epoch")},
}


UTM_FROM_M = 100_000.0  # no easting is smaller
Entry = dict[str, object]


def read_sensors(path: Path) -> dict[int, Entry]:
    """One `[[sensors]]` entry for each row, by its line."""
    sensors, zones = dict[int, Entry](), set[str]()
    with open_table(path, _COLUMNS, required=[("id", "x", "y"), ("id", "lat", "lon")]) as table:
        geographic = "lat" in table.columns and "lon" in table.columns
        unused = ("id", "recorder", "x", "y", "z") if geographic else ("id", "recorder", "lat", "lon", "alt", "height")
        if geographic and {"alt", "height"} <= table.columns.keys():
            log.warning("%s: has both an elevation and a height, so each sensor is taken to be at their sum", path)
        for row in table:
            if len(sensors) == limits.SENSORS:
                raise InputError(f"more than {limits.SENSORS} sensors")
            cells = {name: row[column].strip() for name, column in table.columns.items()}
            zones.add(cells.pop("zone", "").upper().rstrip("CDEFGHJKLMNPQRSTUVWX "))
            if (
                not geographic
                and len({zone for zone in zones if zone.isdigit()}) > 1
                and abs(table.number(cells["x"], "x")) > UTM_FROM_M
            ):
                raise InputError("eastings of different UTM zones cannot be compared; give lat and lon")
            entry: Entry = {k: table.number(v, k) for k, v in cells.items() if v and k not in unused}
            for name in ("lat", "lon") if geographic else ("x", "y"):
                if name not in entry:
                    raise InputError(f"{name} is empty")
            if not geographic:
                entry["position"] = [entry.pop(axis) for axis in "xyz" if axis in entry]
            elif entry.pop("height", None) is not None:
                entry["alt"] = sum(table.number(cells[name], name) for name in ("alt", "height") if cells.get(name))
            if cells.get("recorder", "") not in ("", cells["id"]):
                entry["recorder"] = cells["recorder"]
            sensors[table.line] = {**entry, "id": cells["id"]}
    inputs = [(entry["recorder"], entry.get("channel")) for entry in sensors.values() if "recorder" in entry]
    if len(set(inputs)) < len(inputs):  # a sheet's column of that name often holds just the make
        return {line: {key: entry[key] for key in entry if key != "recorder"} for line, entry in sensors.items()}
    return sensors
