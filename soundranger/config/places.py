"""The sensors' positions in metres, however the array file gives them."""

import numpy as np

from soundranger.config import geography
from soundranger.config.schema import ArrayFile
from soundranger.errors import InputError
from soundranger.numeric import Flags, Floats


def placed_sensors(
    file: ArrayFile, ids: tuple[str, ...], placed: Flags, stand_in_m: float
) -> tuple[geography.Projection | None, Floats]:
    """Those that are not `placed` are refused, or strewn over `stand_in_m` if that is given."""
    for name, sensor, known in zip(ids, file.sensors, placed):
        if not known and (sensor.fixed or not stand_in_m):
            advice = "" if sensor.fixed else "; measure it, or run `soundranger calibrate --find positions`"
            raise InputError(f"sensor {name!r} needs a position, or lat and lon{advice}")
    if placed.all():
        return _given(file, list(range(len(ids))), ids)
    positions = np.random.default_rng(0).uniform(0, stand_in_m, (len(ids), 3)) * (1, 1, file.dimensions == 3)
    if not placed.any():
        return None, positions
    projection, given = _given(file, np.flatnonzero(placed).tolist(), ids)
    positions += given.mean(axis=0)
    positions[placed] = given
    return projection, positions


def _given(file: ArrayFile, rows: list[int], ids: tuple[str, ...]) -> tuple[geography.Projection | None, Floats]:
    sensors, names, listed = [file.sensors[k] for k in rows], [ids[k] for k in rows], []
    geographic, heights_count = sensors[0].position is None, file.dimensions == 3 or file.source_height is not None
    for name, sensor in zip(names, sensors):
        degrees = [value for value in (sensor.lat, sensor.lon, sensor.alt) if value is not None]
        if not sensor.position and (sensor.lat is None or sensor.lon is None):
            raise InputError(f"sensor {name!r} needs a position, or lat and lon")
        if sensor.position if geographic else degrees:
            raise InputError(f"sensor {name!r}: give either a position or lat and lon, the same for all sensors")
        row = sensor.position or degrees
        if len(row) == 2 and heights_count:
            raise InputError(f"sensor {name!r} has no height; give one, or use dimensions = 2 without source_height")
        listed.append([*row, 0.0][:3])
    positions = np.array(listed)
    if not geographic:
        return None, positions
    heights = [sensor.alt for sensor in sensors if sensor.alt is not None]
    height = float(np.mean(heights)) if heights else 0.0
    projection, positions[:, :2] = geography.project(names, positions[:, 0], positions[:, 1], height)
    return projection, positions
