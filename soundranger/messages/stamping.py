"""What every message has, and the forms in which it travels. docs/messages.md describes them."""

import os
from collections import Counter
from collections.abc import Mapping
from typing import Literal, TypedDict, TypeGuard, overload

import msgspec

from soundranger.messages.field_types import ArrayFields, NoticeFields, SoundFields, StatusFields, WallFields

VERSION = 1
DEFAULT_ENDPOINT = "tcp://127.0.0.1:5556"

SoundKind = Literal["event", "echo"]


class _Stamp(TypedDict):
    v: int
    stream: str
    seq: int


class ArrayMessage(_Stamp, ArrayFields):
    type: Literal["array"]


class Sound(_Stamp, SoundFields):
    type: SoundKind


class WallMessage(_Stamp, WallFields):
    type: Literal["wall"]


class Notice(_Stamp, NoticeFields):
    type: Literal["notice"]


class Status(_Stamp, StatusFields):
    type: Literal["status"]


Message = ArrayMessage | Sound | WallMessage | Notice | Status  # a later release may add others

to_json_lines = msgspec.json.Encoder().encode_lines


def is_sound(message: Message) -> TypeGuard[Sound]:
    return message["type"] in ("event", "echo")


def first_heard(sound: Sound) -> float:
    return min(arrival["time"] for arrival in sound["arrivals"])


class Stamper:
    """Numbers the messages of one stream."""

    def __init__(self) -> None:
        self.stream = os.urandom(8).hex()
        self.sent: Counter[str] = Counter()

    @overload
    def stamp(self, kind: Literal["array"], fields: ArrayFields) -> ArrayMessage: ...
    @overload
    def stamp(self, kind: SoundKind, fields: SoundFields) -> Sound: ...
    @overload
    def stamp(self, kind: Literal["wall"], fields: WallFields) -> WallMessage: ...
    @overload
    def stamp(self, kind: Literal["notice"], fields: NoticeFields) -> Notice: ...
    @overload
    def stamp(self, kind: Literal["status"], fields: StatusFields) -> Status: ...
    def stamp(self, kind: str, fields: Mapping[str, object]) -> Mapping[str, object]:
        """A stamp that the fields have already is replaced."""
        self.sent[kind] += 1
        stamp = {"v": VERSION, "type": kind, "stream": self.stream, "seq": self.sent[kind]}
        return {**stamp, **fields, **stamp}
