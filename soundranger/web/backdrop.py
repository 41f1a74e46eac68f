"""What lies under the map: a picture with its corners, and tiles from the user's server."""

import io
import re
import warnings
from dataclasses import dataclass
from math import isfinite
from pathlib import Path

from soundranger import limits
from soundranger.errors import InputError, reason
from soundranger.messages.schema import ArrayMessage

Corner = tuple[float, float]
_FORMATS = ("PNG", "JPEG", "WEBP", "GIF")
_TILES = re.compile(r"(https?://[A-Za-z0-9.-]+(:\d{1,5})?)/\S*")


@dataclass(frozen=True)
class Backdrop:
    picture: bytes = b""
    picture_type: str = ""
    corners: tuple[Corner, ...] = ()  # top left, perhaps top right, and bottom right; lat, lon in a geographic array
    tiles: str = ""
    credit: str = ""

    @classmethod
    def of(cls, picture: Path | None, corners: str | None, tiles: str | None, credit: str | None) -> "Backdrop":
        if bool(picture) != bool(corners):
            raise InputError('--picture and --corners go together, as in --picture plan.png --corners "0,8 12,0"')
        data, kind = _read_picture(picture) if picture else (b"", "")
        return cls(data, kind, _corners(corners) if corners else (), _template(tiles) if tiles else "", credit or "")

    @property
    def tile_server(self) -> str:
        return found[1] if (found := _TILES.fullmatch(self.tiles)) else ""

    def check(self, array: ArrayMessage, log: Path) -> None:
        geographic = array.get("origin")
        if self.tiles and not geographic:
            raise InputError(f"{log}: --tiles needs sensors given by lat and lon, and it has metres; see --picture")
        if geographic and any(abs(lat) > 90 or abs(lon) > 180 for lat, lon in self.corners):
            raise InputError(f"{log}: its sensors are given by lat and lon, so --corners must be LAT,LON too")


def _template(url: str) -> str:
    url = url.replace("{s}", "a").replace("{r}", "")  # other maps' marks for a mirror and for fine screens
    if len(url) > limits.URL_CHARACTERS or not _TILES.fullmatch(url) or not all(f"{{{k}}}" in url for k in "xyz"):
        raise InputError("--tiles needs an address like https://tiles.example.org/{z}/{x}/{y}.png")
    return url


def _corners(text: str) -> tuple[Corner, ...]:
    try:
        corners = tuple(
            (float(a), float(b)) for a, b in (one.split(",") for one in re.sub(r"\s*,\s*", ",", text).split())
        )
    except ValueError:
        corners = ()
    if len(corners) not in (2, 3) or not all(isfinite(a + b) for a, b in corners):
        raise InputError(
            '--corners needs the top left and the bottom right, as in "0,8 12,0"; '
            "for a picture that is turned, the top right stands between them"
        )
    (a, b), (e, f) = corners[0], corners[-1]
    c, d = corners[1] if len(corners) == 3 else (e, b)
    if not (c - a) * (f - d) - (d - b) * (e - c):
        raise InputError(f"--corners {text}: they span no area")
    return corners


def _read_picture(path: Path) -> tuple[bytes, str]:
    from PIL import Image

    try:
        with path.open("rb") as file:
            data = file.read(limits.PICTURE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {reason(error)}") from None
    too_large = InputError(
        f"{path}: over {limits.PICTURE_BYTES >> 20} MB or {limits.PICTURE_PIXELS / 1e6:g} megapixels; scale it down"
    )
    if len(data) > limits.PICTURE_BYTES:
        raise too_large
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(io.BytesIO(data), formats=_FORMATS) as image:
            if fits := image.width * image.height <= limits.PICTURE_PIXELS:
                image.load()
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, SyntaxError, ValueError):
        raise InputError(f"{path}: not a whole PNG, JPEG, WebP or GIF picture") from None
    if not fits:
        raise too_large
    return data, "image/jpeg" if image.format == "MPO" else f"image/{str(image.format).lower()}"
