"""The fields of each type of message, for the type checker. docs/messages.md describes them."""

from collections.abc import Sequence
from typing import NotRequired, TypedDict


class Degrees(TypedDict, total=False):
    lat: float
    lon: float


class Place(Degrees):
    position: list[float]


class SensorFields(Place):
    id: str


class ArrayFields(TypedDict):
    sensors: list[SensorFields]
    dimensions: int
    speed: float
    region: dict[str, list[float]]
    origin: NotRequired[Degrees]
    fingerprints: NotRequired[dict[str, str]]


class BearingFields(TypedDict):
    origin: list[float]
    azimuth_deg: float
    elevation_deg: float
    sigma_deg: float
    axis: NotRequired[list[float]]
    axis_angle_deg: NotRequired[float]
    axis_sigma_deg: NotRequired[float]


class Region(Place):
    covariance: list[list[float]]


class SpotFields(Region):
    time: float
    bearing: NotRequired[BearingFields]


class ArrivalFields(TypedDict):
    sensor: str
    time: float
    residual: float
    snr_db: NotRequired[float]


class ClipFields(TypedDict):
    file: str
    start: float
    sensors: list[str]


class Round(TypedDict, total=False):
    """Only in exports."""

    incident: int
    round: int
    rounds: int


class SoundFields(SpotFields, Round):
    id: int
    score: float
    arrivals: list[ArrivalFields]
    alternatives: list[SpotFields]
    timing_error: NotRequired[float]
    duration: NotRequired[float]
    band_hz: NotRequired[list[float]]
    label: NotRequired[str]
    clip: NotRequired[ClipFields]
    of: NotRequired[int]


class WallFields(TypedDict):
    id: int
    normal: list[float]
    offset: float
    point: list[float]
    offset_sigma: float
    normal_sigma_deg: float
    sounds: int
    echoes: list[int]


class Concerning(TypedDict, total=False):
    sensors: Sequence[str]
    node: str


class NoticeFields(Concerning):
    text: str
    code: NotRequired[str]
    offsets: NotRequired[dict[str, float]]
    of: NotRequired[int]
    time: NotRequired[float]
    label: NotRequired[str]
    line: NotRequired[int]


class SensorStatus(TypedDict):
    id: str
    level_dbfs: float | None
    clipped: int
    silent: bool
    arrivals: int
    matched: int
    residual: float | None
    fault: str | None


class NodeStatus(TypedDict):
    name: str
    sensors: list[str]
    state: str
    behind: float | None
    overflows: int
    delay: float | None
    clock_off: bool
    late: int
    lost: int


class SourceStatus(TypedDict, total=False):
    """What only the source of the sound, or the command, knows."""

    time: float
    lag: float
    overflows: int
    outages: int
    late: int
    repeated: int
    lost: int
    refused: int
    refusals: list[dict[str, str]]
    nodes: list[NodeStatus]
    dropped: int
    log_error: str | None


class StatusFields(SourceStatus):
    shed: int
    cut_short: int
    timing_error: float | None
    misfit: bool
    sensors: list[SensorStatus]
