"""The fields that every message has: the version, the type, the stream, and the number within that."""

import os
from collections import Counter
from collections.abc import Mapping
from typing import Literal, overload

from soundranger.messages.schema import (
    VERSION,
    ArrayFields,
    ArrayMessage,
    IncidentFields,
    IncidentMessage,
    Notice,
    NoticeFields,
    Sound,
    SoundFields,
    SoundKind,
    Status,
    StatusFields,
    TrackFields,
    TrackMessage,
    WallFields,
    WallMessage,
)

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5556"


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
    def stamp(self, kind: Literal["track"], fields: TrackFields) -> TrackMessage: ...
    @overload
    def stamp(self, kind: Literal["incident"], fields: IncidentFields) -> IncidentMessage: ...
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
