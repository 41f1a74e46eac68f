"""What every message has, and the forms in which it travels. docs/messages.md describes them."""

import os
from collections import Counter
from typing import Any

import msgspec

Message = dict[str, Any]

VERSION = 1
DEFAULT_ENDPOINT = "tcp://127.0.0.1:5556"

to_json_lines = msgspec.json.Encoder().encode_lines


def first_heard(sound: Message) -> float:
    return min(arrival["time"] for arrival in sound["arrivals"])


class Stamper:
    """Numbers the messages of one stream."""

    def __init__(self) -> None:
        self.stream = os.urandom(8).hex()
        self.sent: Counter[str] = Counter()

    def stamp(self, kind: str, fields: Message) -> Message:
        self.sent[kind] += 1
        return {"v": VERSION, "type": kind, "stream": self.stream, "seq": self.sent[kind], **fields}
