"""The part of a log that the user asked for, message by message."""

import logging
from argparse import Namespace
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from pathlib import Path

from soundranger.errors import InputError, suggestion
from soundranger.progress import counted
from soundranger.publishing.log import read_log
from soundranger.publishing.messages import Message
from soundranger.text.times import time_of

log = logging.getLogger(__name__)

SOUNDS = ("event", "echo")


class _Seen:
    """Whole numbers, as the edges of their unbroken runs."""

    def __init__(self) -> None:
        self._edges: list[int] = []

    def add(self, number: int) -> bool:
        """False if it was there."""
        edges = self._edges
        if (at := bisect_right(edges, number)) % 2:
            return False
        after, before = at > 0 and edges[at - 1] == number, at < len(edges) and edges[at] == number + 1
        edges[at - after : at + before] = [number] * (not after) + [number + 1] * (not before)
        return True


@dataclass(frozen=True)
class Choice:
    stream: str = ""  # the beginning of an id
    since: float = -inf
    until: float = inf
    min_score: float = -inf

    @classmethod
    def of(cls, options: Namespace) -> "Choice":
        since = time_of(options.since, "--from") if options.since else -inf
        until = time_of(options.until, "--until") if options.until else inf
        if since >= until:
            raise InputError("--from must lie before --until")
        return cls(
            getattr(options, "stream", "") or "", since, until, -inf if options.min_score is None else options.min_score
        )

    def admits(self, message: Message) -> bool:
        if message["type"] not in SOUNDS:
            return True
        return bool(self.since <= message["time"] < self.until and message["score"] >= self.min_score)

    def read(self, path: Path) -> Iterator[Message]:
        """Each sound comes once, though logs that were joined may repeat lines."""
        seen, streams = defaultdict[tuple[str, str], _Seen](_Seen), dict[str, None]()
        known, sounds, chosen = {*SOUNDS, "array", "wall", "status", "notice"}, 0, 0
        for message in counted(read_log(path), "messages"):
            kind, streams[message["stream"]] = message["type"], None
            if kind not in known:
                known.add(kind)
                log.warning("%s: messages of the unknown type %r are passed over", path, kind[:40])
            if not message["stream"].startswith(self.stream):
                continue
            if kind not in SOUNDS:
                yield message
            elif seen[message["stream"], kind].add(message["seq"]):
                sounds += 1
                if self.admits(message):
                    chosen += 1
                    yield message
        if not any(stream.startswith(self.stream) for stream in streams):
            raise InputError(f"{path}: holds no stream {self.stream!r}; {suggestion(self.stream, streams)}")
        if sounds and not chosen:
            log.warning("%s: --from, --until and --min-score leave none of its %d sounds", path, sounds)
