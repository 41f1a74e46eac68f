"""Latitude and longitude to local metres and back."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from soundranger.errors import InputError
from soundranger.numeric import Floats

EARTH_M = 6_371_000.0
MAX_RADIUS_M = 100_000.0  # no sound links sensors this far apart: it is a slip in the coordinates


class Projection:
    """Azimuthal equidistant on WGS 84 about `lat`, `lon`. Within 20 km its scale is true to 2 parts in a million.

    Metres are those at the height `alt`, where a degree is longer than at sea level.
    """

    def __init__(self, lat: float, lon: float, alt: float = 0.0) -> None:
        from pyproj import Proj

        self.lat, self.lon, self._scale = lat, lon, 1 + alt / EARTH_M
        self._project = Proj(proj="aeqd", lat_0=lat, lon_0=lon, ellps="WGS84")

    def to_metres(self, lat: ArrayLike, lon: ArrayLike) -> Floats:
        return np.stack(self._project(lon, lat), axis=-1) * self._scale

    def to_degrees(self, x: float, y: float) -> tuple[float, float]:
        lon, lat = self._project(x / self._scale, y / self._scale, inverse=True)
        return lat, lon


def project(ids: Sequence[str], lat: Floats, lon: Floats, alt: float) -> tuple[Projection, Floats]:
    """The sensors' east and north in metres, about the first of them."""
    if (beyond := np.abs(lat) > 90).any():
        at = int(beyond.argmax())
        raise InputError(f"sensor {ids[at]!r}: lat {lat[at]} is beyond 90; are lat and lon swapped?")
    middle = int(np.argsort(lat)[len(lat) // 2])  # a sensor among the many, should a few be astray
    around = Projection(lat[middle], lon[middle])
    away = np.linalg.norm(around.to_metres(lat, lon), axis=1)
    if away[at := int(away.argmax())] > MAX_RADIUS_M:
        swapped = np.linalg.norm(around.to_metres(lon[at], lat[at])) < MAX_RADIUS_M
        advice = "its lat and lon look swapped" if swapped else "check its signs and digits"
        raise InputError(f"sensor {ids[at]!r} lies {away[at] / 1000:.0f} km from {ids[middle]!r}; {advice}")
    projection = Projection(float(lat[0]), float(lon[0]), alt)
    return projection, projection.to_metres(lat, lon)
