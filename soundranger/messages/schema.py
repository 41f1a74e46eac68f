"""The one schema of the messages, which serves both the type checker and the check of what is read.

docs/messages.md describes the fields. Whatever an earlier release did not write is `NotRequired`. Unknown fields and
types pass the check, since a later release may add them.
"""

from collections.abc import Sequence
from typing import Annotated, Literal, NotRequired, TypedDict, TypeGuard, cast

import msgspec
from msgspec import Meta

from soundranger import limits
from soundranger.errors import InputError

VERSION = 1

Number = Annotated[float, Meta(ge=-1e15, le=1e15)]  # also refuses NaN
Time = Annotated[float, Meta(ge=-limits.TIME_S, le=limits.TIME_S)]
Point = Annotated[list[Number], Meta(min_length=3, max_length=3)]
Covariance = Annotated[list[list[Number]], Meta(min_length=2, max_length=3)]
SoundKind = Literal["event", "echo"]


class Degrees(TypedDict, total=False):
    lat: Number
    lon: Number


class Place(Degrees):
    position: Point


class SensorFields(Place):
    id: str


class Box(TypedDict):
    min: Point
    max: Point


class Origin(TypedDict):
    lat: Annotated[float, Meta(ge=-90, le=90)]
    lon: Annotated[float, Meta(ge=-180, le=180)]


class ArrayFields(TypedDict):
    sensors: Annotated[list[SensorFields], Meta(min_length=1)]
    dimensions: Annotated[int, Meta(ge=2, le=3)]
    speed: Annotated[float, Meta(gt=0, le=1e15)]
    region: Box
    origin: NotRequired[Origin]
    frame: NotRequired[str]
    fingerprints: NotRequired[dict[str, str]]


class BearingFields(TypedDict):
    origin: Point
    azimuth_deg: Number
    elevation_deg: Number
    sigma_deg: Number
    axis: NotRequired[Point]
    axis_angle_deg: NotRequired[Number]
    axis_sigma_deg: NotRequired[Number]


class Region(Place):
    """Where a source is, and how sure that is."""

    covariance: Covariance
    bearing: NotRequired[BearingFields]


class SpotFields(Region):
    time: Time


class Alternative(Place):
    """A `SpotFields`, which the first release wrote without its covariance."""

    time: Time
    covariance: NotRequired[Covariance]
    bearing: NotRequired[BearingFields]


class ArrivalFields(TypedDict):
    sensor: str
    time: Time
    residual: Number
    snr_db: NotRequired[Number]


class ClipFields(TypedDict):
    file: str
    start: Time
    sensors: list[str]


class RecordingFields(TypedDict):
    file: str
    start: Time
    before: Number
    first: Time


class Round(TypedDict, total=False):
    incident: int
    round: int
    rounds: int  # only in exports


class Reviewed(TypedDict, total=False):
    """Only in exports, and on the page."""

    review: str
    note: str
    original_label: str


class BriefFields(SpotFields):
    id: Annotated[int, Meta(ge=-(2**63), lt=2**63 - 1)]
    score: Number
    alternatives: list[Alternative]
    duration: NotRequired[Annotated[float, Meta(ge=0, le=limits.TIME_S)]]
    label: NotRequired[str]
    labels: NotRequired[list[str]]


class EvidenceFields(Round, Reviewed):
    arrivals: Annotated[list[ArrivalFields], Meta(min_length=1)]
    timing_error: NotRequired[Number]
    band_hz: NotRequired[Annotated[list[Number], Meta(min_length=2, max_length=2)]]
    clip: NotRequired[ClipFields]
    recording: NotRequired[RecordingFields]
    label_confidence: NotRequired[Annotated[float, Meta(ge=0, le=1)]]
    of: NotRequired[int]
    track: NotRequired[int]


class SoundFields(BriefFields, EvidenceFields):
    pass


class TrackFields(SpotFields):
    id: Annotated[int, Meta(ge=0, lt=2**63 - 1)]
    velocity: Point
    alternatives: NotRequired[list[Alternative]]
    ended: NotRequired[bool]
    clip: NotRequired[ClipFields]


class IncidentFields(SpotFields):
    id: int
    alternatives: list[Alternative]
    rounds: int
    ended: bool
    text: str


class WallFields(TypedDict):
    id: int
    normal: Point
    offset: Number
    point: Point
    offset_sigma: Number
    normal_sigma_deg: Number
    sounds: NotRequired[int]
    echoes: list[int]


class Concerning(TypedDict, total=False):
    sensors: Sequence[str]
    node: str


class NoticeFields(Concerning):
    text: str
    code: NotRequired[str]
    offsets: NotRequired[dict[str, Number]]
    of: NotRequired[int]
    time: NotRequired[Time]
    label: NotRequired[str]
    line: NotRequired[int]
    table: NotRequired[str]


class SensorStatus(TypedDict):
    id: str
    level_dbfs: NotRequired[Number | None]
    clipped: NotRequired[int]
    silent: NotRequired[bool]
    arrivals: NotRequired[int]
    matched: NotRequired[int]
    residual: NotRequired[Number | None]
    fault: NotRequired[str | None]


class NodeStatus(TypedDict):
    name: str
    sensors: list[str]
    state: str
    behind: NotRequired[Number | None]
    overflows: NotRequired[int]
    delay: NotRequired[Number | None]
    clock_off: NotRequired[bool]
    deaf: NotRequired[bool]
    refused: NotRequired[str | None]
    late: NotRequired[int]
    lost: NotRequired[int]


class Refusal(TypedDict):
    who: str
    reason: str


class SourceStatus(TypedDict, total=False):
    """What only the source of the sound, or the command, knows."""

    time: Time
    lag: Number
    overflows: int
    outages: int
    late: int
    repeated: int
    lost: int
    refused: int
    refusals: list[Refusal]
    nodes: list[NodeStatus]
    dropped: int
    log_error: str | None


class StatusFields(SourceStatus):
    sensors: list[SensorStatus]
    shed: NotRequired[int]
    cut_short: NotRequired[int]
    timing_error: NotRequired[Number | None]
    misfit: NotRequired[bool]


class _Stamp(TypedDict):
    v: Annotated[int, Meta(le=VERSION)]
    stream: str
    seq: int


class ArrayMessage(_Stamp, ArrayFields):
    type: Literal["array"]


class Brief(_Stamp, BriefFields):
    """An event or echo without its evidence, which is most of its length."""

    type: SoundKind


class Sound(Brief, EvidenceFields):
    pass


class TrackMessage(_Stamp, TrackFields):
    type: Literal["track"]


class IncidentMessage(_Stamp, IncidentFields):
    type: Literal["incident"]


class WallMessage(_Stamp, WallFields):
    type: Literal["wall"]


class Notice(_Stamp, NoticeFields):
    type: Literal["notice"]


class Status(_Stamp, StatusFields):
    type: Literal["status"]


class _Header(TypedDict):
    v: int
    type: str
    stream: str
    seq: int


Message = ArrayMessage | Sound | TrackMessage | IncidentMessage | WallMessage | Notice | Status
TYPES: dict[str, type] = {
    "array": ArrayMessage,
    "event": Sound,
    "echo": Sound,
    "track": TrackMessage,
    "incident": IncidentMessage,
    "wall": WallMessage,
    "notice": Notice,
    "status": Status,
}

to_json_lines = msgspec.json.Encoder().encode_lines


def is_sound(message: Message) -> TypeGuard[Sound]:
    return message["type"] in ("event", "echo")


def label_of(sound: BriefFields) -> str:
    """Return a sound's label, or the candidates for it. A single candidate gets a question mark."""
    return sound.get("label") or " or ".join(names := sound.get("labels", ())) + "?" * (len(names) == 1)


def first_heard(sound: Sound) -> float:
    """Return the time of a sound's earliest arrival."""
    return min(arrival["time"] for arrival in sound["arrivals"])


def is_square(rows: list[list[float]]) -> bool:
    """Return whether a `Covariance` is square, which its type cannot say."""
    return len(rows) == len(rows[0]) == len(rows[1]) == len(rows[-1])


def checked(message: object) -> Message:
    """Return a message from a socket or a log as it is, or raise `InputError` if it does not follow the schema."""
    try:
        header = msgspec.convert(message, _Header)
        if header["v"] > VERSION:
            raise InputError(f"message version {header['v']} needs a newer soundranger")
        if header["type"] in TYPES:
            msgspec.convert(message, TYPES[header["type"]])
    except (msgspec.ValidationError, UnicodeError) as error:
        raise InputError(f"not a soundranger message: {error}") from None
    known = cast(Message, message)
    if is_sound(known) or known["type"] == "track":
        spots = known, *known.get("alternatives", ())
        if not all(is_square(one["covariance"]) for one in spots if "covariance" in one):
            raise InputError("not a soundranger message: the covariance is not square")
    if known["type"] == "echo" and "of" not in known:
        raise InputError("not a soundranger message: an echo lacks the field `of`")
    return known
