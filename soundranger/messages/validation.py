"""Checks a message from a socket or a log before anything relies on its fields. Unknown fields and types pass."""

from math import nan
from typing import Annotated, Literal, cast

import msgspec
from msgspec import Meta, Struct

from soundranger.errors import InputError
from soundranger.messages.stamping import VERSION, Message

Number = Annotated[float, Meta(ge=-1e15, le=1e15)]  # also refuses NaN
Time = Annotated[float, Meta(ge=-1e11, le=1e11)]
Point = tuple[Number, Number, Number]
Covariance = Annotated[list[list[Number]], Meta(min_length=2, max_length=3)]


class _Header(Struct):
    v: int
    type: str
    stream: str
    seq: int


class _Place(Struct, kw_only=True):
    position: Point
    lat: Number = nan
    lon: Number = nan


class _Sensor(_Place):
    id: str


class _Region(Struct):
    min: Point
    max: Point


class _Origin(Struct):
    lat: Annotated[float, Meta(ge=-90, le=90)]
    lon: Annotated[float, Meta(ge=-180, le=180)]


class _Array(Struct):
    sensors: Annotated[list[_Sensor], Meta(min_length=1)]
    dimensions: Annotated[int, Meta(ge=2, le=3)]
    speed: Annotated[float, Meta(gt=0, le=1e15)]
    region: _Region
    origin: _Origin | None = None


class _Arrival(Struct):
    sensor: str
    time: Time
    residual: Number
    snr_db: Number = 0.0


class BriefBearing(Struct):
    origin: Point
    azimuth_deg: Number
    elevation_deg: Number
    sigma_deg: Number
    axis: Point | None = None
    axis_angle_deg: Number = 0.0
    axis_sigma_deg: Number = 0.0


class _Alternative(_Place):
    time: Time
    covariance: Covariance | None = None
    bearing: BriefBearing | None = None


class _Clip(Struct):
    file: str
    start: Time
    sensors: list[str]


class Brief(_Place):
    """An event or echo without its evidence, which is most of its length."""

    v: Annotated[int, Meta(le=VERSION)]
    type: Literal["event", "echo"]
    stream: str
    seq: int
    id: Annotated[int, Meta(ge=-(2**63), lt=2**63 - 1)]
    time: Time
    covariance: Covariance
    score: Number
    alternatives: list[_Alternative]
    bearing: BriefBearing | None = None
    duration: Annotated[float, Meta(ge=0, le=1e11)] = 0.0
    label: str = ""

    def __post_init__(self) -> None:
        if not len(rows := self.covariance) == len(rows[0]) == len(rows[1]) == len(rows[-1]):
            raise ValueError("the covariance is not square")


class _Event(Brief, kw_only=True):
    arrivals: Annotated[list[_Arrival], Meta(min_length=1)]
    timing_error: Number = 0.0
    band_hz: tuple[Number, Number] | None = None
    clip: _Clip | None = None


class _Echo(_Event, kw_only=True):
    of: int


class _Wall(Struct):
    id: int
    normal: Point
    offset: Number
    point: Point
    offset_sigma: Number
    normal_sigma_deg: Number
    echoes: list[int]


class _Notice(Struct):
    text: str
    code: str = ""
    sensors: tuple[str, ...] = ()


class _SensorStatus(Struct):
    id: str
    fault: str | None = None
    level_dbfs: Number | None = None
    residual: Number | None = None


class _Node(Struct):
    name: str
    sensors: list[str]
    state: str
    behind: Number | None = None
    delay: Number | None = None


class _Refusal(Struct):
    who: str
    reason: str


class _Status(Struct):
    sensors: list[_SensorStatus]
    timing_error: Number | None = None
    nodes: tuple[_Node, ...] = ()
    refusals: tuple[_Refusal, ...] = ()


_SHAPES = {"array": _Array, "event": _Event, "echo": _Echo, "wall": _Wall, "notice": _Notice, "status": _Status}


def checked(message: object) -> Message:
    try:
        header = msgspec.convert(message, _Header)
        if header.v > VERSION:
            raise InputError(f"message version {header.v} needs a newer soundranger")
        if header.type in _SHAPES:
            msgspec.convert(message, _SHAPES[header.type])
    except (msgspec.ValidationError, UnicodeError) as error:
        raise InputError(f"not a soundranger message: {error}") from None
    return cast(Message, message)
