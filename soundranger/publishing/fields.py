"""Arrays and located sounds as the fields of messages."""

from math import isnan
from typing import TYPE_CHECKING

from soundranger.config.array import Array
from soundranger.publishing.messages import Message

if TYPE_CHECKING:  # a process that only joins spans loads no kernels
    from soundranger.localization.bearing import Bearing
    from soundranger.localization.locator import Fix, Spot
    from soundranger.walls.survey import Wall

LISTED_ECHOES = 100


def _degrees(array: Array, position: list[float]) -> Message:
    return dict(zip(("lat", "lon"), array.projection.to_degrees(*position[:2]))) if array.projection else {}


def array_fields(array: Array) -> Message:
    fields = {
        "sensors": [
            {"id": name, "position": position, **_degrees(array, position)}
            for name, position in zip(array.ids, array.positions.tolist())
        ],
        "dimensions": array.dimensions,
        "speed": array.speed,
        "region": dict(zip(("min", "max"), array.region.tolist())),
    }
    if array.projection:
        fields["origin"] = {"lat": array.projection.lat, "lon": array.projection.lon}
    return fields


def _bearing(bearing: "Bearing") -> Message:
    fields: Message = {
        "origin": bearing.origin,
        "azimuth_deg": bearing.azimuth_deg,
        "elevation_deg": bearing.elevation_deg,
        "sigma_deg": bearing.sigma_deg,
    }
    if cone := bearing.cone:
        fields |= {"axis": cone.axis, "axis_angle_deg": cone.angle_deg, "axis_sigma_deg": cone.sigma_deg}
    return fields


def _spot(spot: "Spot", array: Array) -> Message:
    size = array.dimensions
    fields = {"time": spot.time, "position": spot.position, "covariance": spot.covariance[:size, :size].tolist()}
    if spot.bearing:
        fields["bearing"] = _bearing(spot.bearing)
    return fields | _degrees(array, spot.position) if array.projection else fields


def sound_fields(number: int, fix: "Fix", array: Array) -> Message:
    ids = array.ids
    arrivals = [
        {"sensor": ids[sensor], "time": time, "residual": residual}
        if isnan(snr)
        else {"sensor": ids[sensor], "time": time, "residual": residual, "snr_db": round(snr, 1)}
        for (time, snr, _, sensor, _), residual in sorted(zip(fix.arrivals.tolist(), fix.residuals))
    ]
    return {
        "id": number,
        **_spot(fix, array),
        "score": round(fix.score, 2),
        "arrivals": arrivals,
        **({} if fix.timing_error is None else {"timing_error": round(fix.timing_error, 9)}),
        "alternatives": [_spot(other, array) for other in fix.alternatives],
        **({"duration": fix.extent.duration, "band_hz": list(fix.extent.band_hz)} if fix.extent else {}),
        **({} if fix.label is None else {"label": fix.label}),
    }


def wall_fields(wall: "Wall") -> Message:
    del wall.echoes[:-LISTED_ECHOES]
    return {
        "id": wall.id,
        "normal": wall.plane.normal.tolist(),
        "offset": wall.plane.offset,
        "point": wall.point.tolist(),
        "offset_sigma": wall.offset_sigma,
        "normal_sigma_deg": wall.normal_sigma_deg,
        "sounds": wall.sounds,
        "echoes": list(wall.echoes),
    }
