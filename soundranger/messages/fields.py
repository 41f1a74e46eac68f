"""Arrays and located sounds as the fields of messages."""

from collections.abc import Iterable
from math import isnan

from soundranger.config.array import Array
from soundranger.flow.sounds import Bearing, Fix, Label, Spot, TrackPoint
from soundranger.messages.schema import (
    ArrayFields,
    BearingFields,
    Degrees,
    Region,
    SoundFields,
    SpotFields,
    TrackFields,
)


def _degrees(array: Array, position: list[float]) -> Degrees:
    if not array.projection:
        return {}
    lat, lon = array.projection.to_degrees(*position[:2])
    return {"lat": lat, "lon": lon}


def array_fields(array: Array) -> ArrayFields:
    fields: ArrayFields = {
        "sensors": [
            {"id": name, "position": position, **_degrees(array, position)}
            for name, position in zip(array.ids, array.positions.tolist())
        ],
        "dimensions": array.dimensions,
        "speed": array.speed,
        "region": {"min": array.region[0].tolist(), "max": array.region[1].tolist()},
    }
    if array.frame != "map":
        fields["frame"] = array.frame
    if array.projection:
        fields["origin"] = {"lat": array.projection.lat, "lon": array.projection.lon}
    return fields


def _bearing(bearing: Bearing) -> BearingFields:
    fields: BearingFields = {
        "origin": bearing.origin,
        "azimuth_deg": bearing.azimuth_deg,
        "elevation_deg": bearing.elevation_deg,
        "sigma_deg": bearing.sigma_deg,
    }
    if cone := bearing.cone:
        fields |= {"axis": cone.axis, "axis_angle_deg": cone.angle_deg, "axis_sigma_deg": cone.sigma_deg}
    return fields


def _region(spot: Spot, axes: int) -> Region:
    region: Region = {"position": spot.position, "covariance": spot.covariance[:axes, :axes].tolist()}
    if spot.bearing:
        region["bearing"] = _bearing(spot.bearing)
    return region


def regions_at(spots: Iterable[Spot], array: Array) -> list[Region]:
    """Return the regions of some places, as the gate of `tracking` takes them."""
    return [_region(spot, array.dimensions) for spot in spots]


def fix_regions(fix: Fix, array: Array) -> list[Region]:
    """Return the region of a located sound and those of its alternatives."""
    return regions_at((fix, *fix.alternatives), array)


def _spot(spot: Spot, array: Array) -> SpotFields:
    fields: SpotFields = {"time": spot.time, **_region(spot, array.dimensions)}
    return {**fields, **_degrees(array, spot.position)} if array.projection else fields


def track_fields(number: int, point: TrackPoint, array: Array) -> TrackFields:
    fields: TrackFields = {
        "id": number,
        **_spot(point.spot, array),
        "velocity": point.velocity.tolist(),
        "ended": point.ended,
    }
    if point.alternatives:
        fields["alternatives"] = [{**_spot(other, array)} for other in point.alternatives]
    return fields


def sound_fields(number: int, fix: Fix, array: Array) -> SoundFields:
    ids = array.ids
    fields: SoundFields = {
        "id": number,
        **_spot(fix, array),
        "score": round(fix.score, 2),
        "arrivals": [
            {"sensor": ids[sensor], "time": time, "residual": residual}
            if isnan(snr)
            else {"sensor": ids[sensor], "time": time, "residual": residual, "snr_db": round(snr, 1)}
            for (time, snr, _, _, sensor, _), residual in sorted(zip(fix.arrivals.tolist(), fix.residuals))
        ],
        "alternatives": [{**_spot(other, array)} for other in fix.alternatives],
    }
    if fix.timing_error is not None:
        fields["timing_error"] = round(fix.timing_error, 9)
    if fix.extent:
        fields["duration"], fields["band_hz"] = fix.extent.duration, list(fix.extent.band_hz)
    if fix.label:
        set_label(fields, fix.label)
    return fields


def set_label(fields: SoundFields, label: Label) -> None:
    """Give a sound the fields of a label, in place of any that it has."""
    fields.pop("label", None)
    fields.pop("labels", None)
    fields.pop("label_confidence", None)
    if label.name is not None:
        fields["label"] = label.name
    if label.confidence is not None:
        fields["label_confidence"] = round(label.confidence, 4)
    if label.candidates:
        fields["labels"] = list(label.candidates)
