"""A log as GeoJSON (RFC 7946), some hundred features at a time."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, count, islice, pairwise
from math import copysign
from typing import TextIO

import msgspec
import numpy as np

from soundranger.errors import InputError
from soundranger.messages.schema import Message, Place, Sound, TrackMessage, is_sound
from soundranger.numeric import Floats
from soundranger.reports.exports import properties
from soundranger.reports.shapes import region_offsets

Feature = dict[str, object]

BATCH = 256
LINE_POINTS = 5000
DECIMALS = 8  # a millimetre


def _feature(kind: str, coordinates: Sequence[object], about: Mapping[str, object]) -> Feature:
    return {"type": "Feature", "geometry": {"type": kind, "coordinates": coordinates}, "properties": about}


def _lon_lat(place: Place) -> list[float]:
    if "lat" not in place or "lon" not in place:
        raise InputError("GeoJSON needs sensors given by lat and lon, and this log has metres; export .csv instead")
    return [round(place["lon"], DECIMALS), round(place["lat"], DECIMALS)]


def _rings(events: Sequence[Sound]) -> Floats:
    """Their regions' outlines, whose longitudes run on past 180."""
    from pyproj import Geod

    east, north = np.moveaxis(region_offsets(events), 2, 0)
    lon, lat = (
        np.repeat(one[:, None], east.shape[1], axis=1) for one in np.array([_lon_lat(event) for event in events]).T
    )
    lons, lats, _ = Geod(ellps="WGS84").fwd(lon, lat, np.degrees(np.arctan2(east, north)), np.hypot(east, north))
    return np.stack([lon + (lons - lon + 180) % 360 - 180, lats], axis=2).round(DECIMALS)


def _side(ring: list[list[float]], meridian: float, sign: float) -> list[list[float]]:
    """The part of a convex ring that lies east (1) or west (-1) of a meridian."""
    part = []
    for (lon, lat), (next_lon, next_lat) in pairwise(ring):
        if sign * (lon - meridian) >= 0:
            part.append([lon, lat])
        if (lon - meridian) * (next_lon - meridian) < 0:
            part.append([meridian, lat + (next_lat - lat) * (meridian - lon) / (next_lon - lon)])
    shift = -2 * meridian if sign * meridian > 0 else 0.0
    return [[round(lon + shift, DECIMALS), round(lat, DECIMALS)] for lon, lat in part + part[:1]]


def _region(event: Sound, ring: Floats) -> Feature:
    about, corners = {"stream": event["stream"], "type": "region_95", "of": event["id"]}, ring.tolist()
    if np.abs(ring[:, 0]).max() <= 180:
        return _feature("Polygon", [corners], about)
    return _feature("MultiPolygon", [[_side(corners, copysign(180, event["lon"]), sign)] for sign in (-1, 1)], about)


def _bearing(event: Sound) -> Feature:
    """A line from the sensors to the position, cut short at the antimeridian."""
    from pyproj import Geod

    (lon, lat), (east, north, _) = _lon_lat(event), np.subtract(event["bearing"]["origin"], event["position"])
    from_lon, from_lat, _ = Geod(ellps="WGS84").fwd(
        lon, lat, np.degrees(np.arctan2(east, north)), np.hypot(east, north)
    )
    span = (from_lon - lon + 180) % 360 - 180
    share = (copysign(180, span) - lon) / span if abs(lon + span) > 180 else 1.0
    start = [round(lon + share * span, DECIMALS), round(lat + share * (from_lat - lat), DECIMALS)]
    return _feature(
        "LineString", [start, [lon, lat]], {"stream": event["stream"], "type": "bearing", "of": event["id"]}
    )


class _Lines:
    """Gathers each track's points into a line. A long one is cut into several, as is one across the antimeridian."""

    def __init__(self) -> None:
        self._open: dict[tuple[str, int], list[TrackMessage]] = {}

    def add(self, point: TrackMessage) -> Iterator[Feature]:
        points = self._open.setdefault(key := (point["stream"], point["id"]), [])
        if points and abs(_lon_lat(point)[0] - _lon_lat(points[-1])[0]) > 180:
            yield from self._line(points)
            points.clear()
        points += [point] * (not point.get("ended"))
        if point.get("ended") or len(points) >= LINE_POINTS:
            yield from self._line(self._open.pop(key))
            if not point.get("ended"):
                self._open[key] = [point]

    def rest(self) -> Iterator[Feature]:
        for points in self._open.values():
            yield from self._line(points)

    def _line(self, points: list[TrackMessage]) -> Iterator[Feature]:
        if len(points) > 1:
            about = {"stream": points[0]["stream"], "type": "path", "track": points[0]["id"]}
            yield _feature(
                "LineString", [*map(_lon_lat, points)], about | {"time": points[0]["time"], "until": points[-1]["time"]}
            )


def _features(messages: Sequence[Message], described: set[str], lines: _Lines) -> Iterator[Feature]:
    events = [message for message in messages if message["type"] == "event"]
    rings = iter(_rings(events) if events else ())
    for message in messages:
        if is_sound(message):
            yield _feature("Point", _lon_lat(message), properties(message))
        if message["type"] == "event":
            yield _region(message, next(rings))
            if message.get("bearing"):
                yield _bearing(message)
        elif message["type"] == "track":
            yield _feature("Point", _lon_lat(message), properties(message))
            yield from lines.add(message)
        elif message["type"] == "array" and message["stream"] not in described:
            described.add(message["stream"])
            for sensor in message["sensors"]:
                yield _feature(
                    "Point", _lon_lat(sensor), {"stream": message["stream"], "type": "sensor", "name": sensor["id"]}
                )


def write_geojson(messages: Iterable[Message], file: TextIO) -> None:
    file.write('{"type":"FeatureCollection","features":[')
    rest, described, lines, comma = iter(messages), set[str](), _Lines(), ""
    numbers = count(1)  # without ids of their own, GDAL takes the events' for keys, and those repeat
    batches = (_features(batch, described, lines) for batch in iter(lambda: list(islice(rest, BATCH)), []))
    for some in chain(batches, [lines.rest()]):
        if features := [feature | {"id": next(numbers)} for feature in some]:
            file.write(comma + msgspec.json.encode(features)[1:-1].decode())
            comma = ",\n"
    file.write("]}\n")
