"""What the page must know, for one that is open and for one that opens later."""

import threading
from collections.abc import Iterable
from itertools import takewhile

from soundranger.publishing.messages import Message

MOST_KEPT = 50_000  # events, echoes and walls; the oldest leave


class Feed:
    """Filled from one thread, and read from another."""

    def __init__(self) -> None:
        self.closed = False
        self.dropped = 0
        self._lock = threading.Lock()
        self._kept: dict[tuple[object, ...], tuple[int, Message]] = {}  # by when they came
        self._count = 0

    def add(self, messages: Iterable[Message]) -> None:
        for message in messages:
            kind = message["type"]
            if kind in ("event", "echo", "wall"):
                key: tuple[object, ...] = (kind, message["stream"], message["id"])
            elif kind in ("array", "status", "notice"):
                key = (kind,)
            else:
                continue
            with self._lock:
                self._count += 1
                self._kept.pop(key, None)
                self._kept[key] = self._count, message
                if len(self._kept) > MOST_KEPT:
                    for old in [old for old in self._kept if len(old) > 1][: MOST_KEPT // 20]:
                        del self._kept[old]
                        self.dropped += 1

    def since(self, count: int) -> tuple[int, list[Message]]:
        """The messages that came after the first `count`, and the new count."""
        with self._lock:
            new = [message for _, message in takewhile(lambda kept: kept[0] > count, reversed(self._kept.values()))]
            return self._count, new[::-1]

    def event(self, stream: str, number: int) -> Message | None:
        with self._lock:
            return self._kept.get(("event", stream, number), (0, None))[1]
