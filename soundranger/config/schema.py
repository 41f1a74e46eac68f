"""The keys of an array file and the values that each may take."""

import re
from collections.abc import Mapping
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from soundranger import limits
from soundranger.errors import InputError, suggestion

Metres = Annotated[float, Meta(ge=-limits.COORDINATE_M, le=limits.COORDINATE_M)]
Point = Annotated[list[Metres], Meta(min_length=2, max_length=3)]
Hertz = Annotated[float, Meta(ge=1, le=1e6)]
Frame = Literal["map", "room", "arbitrary"]  # x east and y north; level, along the walls; or turned any way
WindSpeed = Annotated[float, Meta(ge=-60, le=60)]


class SensorEntry(Struct):
    id: Annotated[str, Meta(min_length=1, max_length=limits.ID_CHARACTERS)] | int
    position: Point | None = None
    lat: Annotated[float, Meta(ge=-180, le=180)] | None = None  # beyond 90, `geography` suggests the swap
    lon: Annotated[float, Meta(ge=-180, le=180)] | None = None
    alt: Annotated[float, Meta(ge=-12_000, le=50_000)] | None = None
    channel: Annotated[int, Meta(ge=1, le=limits.SENSORS)] | None = None
    delay: Annotated[float, Meta(ge=-10, le=10)] = 0.0
    clock_offset: Annotated[float, Meta(ge=-limits.CLOCK_OFFSET_S, le=limits.CLOCK_OFFSET_S)] = 0.0
    clock_drift_ppm: Annotated[float, Meta(ge=-1000, le=1000)] = 0.0
    clock_epoch: Annotated[float, Meta(ge=-limits.TIME_S, le=limits.TIME_S)] | None = None
    fixed: bool = False
    recorder: Annotated[str, Meta(min_length=1, max_length=limits.ID_CHARACTERS)] | int | None = None


class MediumTable(Struct):
    temperature_c: Annotated[float, Meta(ge=-90, le=70)] | None = None
    humidity_percent: Annotated[float, Meta(ge=0, le=100)] | None = None
    salinity_ppt: Annotated[float, Meta(ge=0, le=45)] | None = None
    depth_m: Annotated[float, Meta(ge=0, le=4000)] | None = None
    speed: Annotated[float, Meta(ge=0.001, le=20_000)] | None = None
    wind: tuple[WindSpeed, WindSpeed] = (0.0, 0.0)


class RegionTable(Struct):
    min: Point
    max: Point


class MatchingTable(Struct):
    timing_sigma: Annotated[float, Meta(ge=1e-9, le=1)] | None = None
    max_range: Annotated[float, Meta(gt=0, le=limits.COORDINATE_M)] | None = None


class DetectionTable(Struct):
    sounds: Annotated[str, Meta(max_length=limits.ID_CHARACTERS)] | None = None
    band: tuple[Hertz, Hertz] | None = None
    threshold_db: Annotated[float, Meta(ge=3, le=60)] | None = None


class ArrayFile(Struct):
    sensors: list[SensorEntry] = []
    board: Annotated[str, Meta(max_length=limits.ID_CHARACTERS)] | None = None
    sample_rate: Annotated[float, Meta(ge=1000, le=1e6)] | None = None
    preset: str = "room"
    dimensions: Literal[2, 3] = 3
    frame: Frame = "map"
    source_height: Metres | None = None
    medium: MediumTable = msgspec.field(default_factory=MediumTable)
    region: RegionTable | None = None
    matching: MatchingTable = msgspec.field(default_factory=MatchingTable)
    detection: DetectionTable = msgspec.field(default_factory=DetectionTable)


_TABLES: dict[str, type[Struct]] = {
    "sensors": SensorEntry,
    "medium": MediumTable,
    "region": RegionTable,
    "matching": MatchingTable,
    "detection": DetectionTable,
}


def validate(document: Mapping[str, object]) -> ArrayFile:
    """Check a parsed TOML document. Keys may be in any letter case."""
    try:
        return msgspec.convert(_known_keys(document, ArrayFile, ""), ArrayFile, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(_plain(str(error))) from None


def _known_keys(table: object, shape: type[Struct], place: str) -> object:
    if isinstance(table, list):
        return [_known_keys(item, shape, f"sensor {number}: ") for number, item in enumerate(table, 1)]
    if not isinstance(table, dict):
        return table
    known = {}
    for written, value in table.items():
        key = written.strip().lower()
        if key not in shape.__struct_fields__:
            raise InputError(f"{place}unknown key {written!r}; {_advice(key, shape)}")
        if key in known:
            raise InputError(f"{place}{key!r} is given twice")
        known[key] = _known_keys(value, _TABLES[key], f"[{key}]: ") if key in _TABLES else value
    return known


def _advice(key: str, shape: type[Struct]) -> str:
    if key in ArrayFile.__struct_fields__:
        return "it belongs at the top of the file, before any [table]"
    for name, table in _TABLES.items():
        if key in table.__struct_fields__:
            return f"it belongs under {'[[sensors]]' if table is SensorEntry else f'[{name}]'}"
    return suggestion(key, shape.__struct_fields__)


def _plain(message: str) -> str:
    """Reword "Expected `float`, got `str` - at `$.sensors[0].lat`" for someone who writes TOML."""
    cause, _, place = message.partition(" - at `$.")
    place = re.sub(r"sensors\[(\d+)\]\.?", lambda found: f"sensor {int(found[1]) + 1} ", place.rstrip("`")).strip()
    words = {"float": "a number", "int": "a whole number", "str": "text", "array": "a list", "object": "a table"}
    cause = re.sub(r"`(\w+)( \| null)?`", lambda found: words.get(found[1], repr(found[1])), cause)
    cause = cause.replace("Object missing required field", "missing key").replace("Invalid enum value", "cannot be")
    if "length <= 3" in cause:
        cause += " (decimals take a point, not a comma)"
    return f"{place}: " * bool(place) + cause[0].lower() + cause[1:]
