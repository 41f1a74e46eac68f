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
from soundranger.messages.schema import TYPES, Message, is_sound, label_of
from soundranger.progress import counted
from soundranger.publishing.log import read_log
from soundranger.reports.reviews import Reviews
from soundranger.text.times import time_of

log = logging.getLogger(__name__)

VERDICTS = {
    "": ("", "right", "wrong"),
    "right": ("right",),
    "wrong": ("wrong",),
    "not-wrong": ("", "right"),
    "none": ("",),
}


class Seen:
    """Whole numbers, as the edges of their unbroken runs."""

    def __init__(self) -> None:
        self._edges: list[int] = []

    def add(self, number: int) -> bool:
        """False if it was there."""
        if (edges := self._edges) and edges[-1] == number:
            edges[-1] += 1
            return True
        if (at := bisect_right(edges, number)) % 2:
            return False
        after, before = at > 0 and edges[at - 1] == number, at < len(edges) and edges[at] == number + 1
        edges[at - after : at + before] = [number] * (not after) + [number + 1] * (not before)
        return True

    @property
    def before(self) -> int:
        """How many are missing between 1 and the first."""
        return max(self._edges[0] - 1, 0) if self._edges else 0

    @property
    def gaps(self) -> int:
        """How many are missing between the first and the last."""
        return sum(self._edges[2::2]) - sum(self._edges[1:-1:2])


@dataclass(frozen=True)
class Choice:
    stream: str = ""  # the beginning of an id
    since: float = -inf
    until: float = inf
    min_score: float = -inf
    label: str = ""  # any part of it, in lower case
    review: str = ""  # a key of `VERDICTS`

    @classmethod
    def of(cls, options: Namespace) -> "Choice":
        since = time_of(options.since, "--from") if options.since else -inf
        until = time_of(options.until, "--until") if options.until else inf
        if since >= until:
            raise InputError("--from must lie before --until")
        min_score = -inf if options.min_score is None else options.min_score
        return cls(
            options.stream or "",
            since,
            until,
            min_score,
            (options.label or "").lower(),
            getattr(options, "review", None) or "",
        )

    def takes(self, stream: str, time: float, score: float) -> bool:
        return self.since <= time < self.until and score >= self.min_score and stream.startswith(self.stream)

    def takes_labelled(self, label: str, verdict: str) -> bool:
        return self.label in label.lower() and verdict in VERDICTS[self.review]

    def passes(self, message: Message) -> bool:
        """Return whether a message is chosen. A point of a track has no score, no label and no review."""
        if is_sound(message):
            labelled = not (self.label or self.review) or self.takes_labelled(
                label_of(message), message.get("review", "")
            )
            return labelled and self.takes(message["stream"], message["time"], message["score"])
        if message["type"] == "track":
            return self.takes_labelled("", "") and self.takes(message["stream"], message["time"], inf)
        return message["stream"].startswith(self.stream)

    def read(self, path: Path) -> Iterator[Message]:
        """Each sound comes with its review; and once, though logs that were joined may repeat lines."""
        seen, streams = defaultdict[tuple[str, str], Seen](Seen), dict[str, None]()
        known, sounds, chosen, reviews = set(TYPES), 0, 0, Reviews(path)
        for message in counted(read_log(path), "messages"):
            kind, streams[message["stream"]] = message["type"], None
            if kind not in known:
                known.add(kind)
                log.warning("%s: messages of the unknown type %r are passed over", path, kind[:40])
            if not message["stream"].startswith(self.stream):
                continue
            if message["type"] == "track":
                if seen[message["stream"], kind].add(message["seq"]) and self.passes(message):
                    yield message
            elif not is_sound(message):
                yield message
            elif seen[message["stream"], kind].add(message["seq"]):
                sounds += 1
                if self.passes(message := reviews.applied(message) if reviews else message):
                    chosen += 1
                    yield message
        if not any(stream.startswith(self.stream) for stream in streams):
            raise InputError(f"{path}: holds no stream {self.stream!r}; {suggestion(self.stream, streams)}")
        if sounds and not chosen:
            log.warning("%s: the filters leave none of its %d sounds", path, sounds)
