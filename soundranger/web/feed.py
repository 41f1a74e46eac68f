"""What the page must know, for one that is open and for one that opens later."""

import threading
import time
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

import msgspec

from soundranger.errors import InputError
from soundranger.messages.schema import (
    ArrayMessage,
    Brief,
    Message,
    Notice,
    Sound,
    Status,
    WallMessage,
    is_sound,
    is_square,
    label_of,
)
from soundranger.publishing.log import parse_line
from soundranger.reports.choice import VERDICTS, Choice, Seen
from soundranger.reports.reviews import Review, Reviews
from soundranger.web.line_store import FileLineStore, MemoryLineStore
from soundranger.web.points import Points
from soundranger.web.rows import Filter, Rows, chosen

MOST_NOTICES = 200
RUNNING_S = 7.0  # a status that is no older is of a system that runs
_brief = msgspec.json.Decoder(Brief).decode


class Feed:
    """Filled from one thread, and read from others."""

    def __init__(
        self,
        choice: Choice | None = None,
        store: MemoryLineStore | FileLineStore | None = None,
        reviews: Reviews | None = None,
    ) -> None:
        self.reviews, self._since = reviews, time.time()  # of a log, and when this began to listen
        self.closed = False
        self.progress: float | None = None  # the share of a log that has been read, until all is
        self.failure = ""  # why the rest of it cannot be
        self.array: ArrayMessage | None = None
        self._choice, self._store, self._rows = choice or Choice(), store or MemoryLineStore(), Rows()
        self._points = Points(self._store.another())
        self._lock, self._heard = threading.Lock(), -1.0
        self._seen, self._left_out = defaultdict[tuple[str, str], Seen](Seen), Counter[str]()
        self._seen_points = defaultdict[str, Seen](Seen)
        self._status: Status | None = None
        self._misfit: Notice | None = None  # while it holds
        self._walls: dict[int, WallMessage] = {}
        self._notices = deque[Notice](maxlen=MOST_NOTICES)
        self._running = False  # its log is that of a `run` that was at work while it was shown
        self._moved = False  # the sensors were elsewhere in an earlier run

    def hear(self) -> None:
        """Take note that the source is at work right now."""
        self._heard = time.monotonic()

    def add(self, messages: Iterable[Message]) -> None:
        """As they happen."""
        for message in messages:
            self.hear()
            try:
                line = msgspec.json.encode({**message, "at": time.time()} if message["type"] == "notice" else message)
            except (TypeError, ValueError):
                line = b"?"  # counts as damaged
            self.take([line], 0)

    def take(self, lines: Iterable[bytes], offset: int) -> list[tuple[int, str]]:
        """Lines of JSON, which begin at `offset` of the log. Returns the place and fault of those that are none."""
        choice, seen, rows, store, faults = self._choice, self._seen, self._rows, self._store, []
        reviews, picky = self.reviews or None, choice.label or choice.review
        with self._lock:
            for number, line in enumerate(lines):
                start, offset = offset, offset + len(line) + 1
                try:
                    sound: Brief | None = _brief(line)
                    if sound and not is_square(sound["covariance"]):
                        raise ValueError
                except (ValueError, msgspec.DecodeError, RecursionError):
                    try:
                        sound = self._take_other(line, start)
                    except InputError as error:
                        faults.append((number, str(error)))
                        continue
                if sound is None or not seen[sound["stream"], sound["type"]].add(sound["seq"]):
                    continue
                review = reviews.of(sound) if reviews else None
                if choice.takes(sound["stream"], sound["time"], sound["score"]) and not (
                    picky and self._fails(sound, review)
                ):
                    rows.add(sound, review)
                    store.keep(line, start)
                else:
                    self._left_out["unchosen"] += 1
            self._left_out["damaged"] += len(faults)
            if (excess := rows.count - rows.first - store.limit) > 0:
                rows.drop(excess := excess + store.limit // 20)
                store.drop(excess)
        return faults

    def _fails(self, sound: Brief, review: Review | None) -> bool:
        return not self._choice.takes_labelled(
            (review and review.label) or label_of(sound), review.verdict if review else ""
        )

    def _take_other(self, line: bytes, offset: int) -> Brief | None:
        """Any line but a plain event or echo."""
        if not (message := parse_line(line.decode(errors="replace"))):
            return None
        if is_sound(message):
            return message
        if not message["stream"].startswith(self._choice.stream):
            return None
        if message["type"] == "array":
            self._take_array(message)
        elif message["type"] == "track":
            new = self._seen_points[message["stream"]].add(message["seq"])
            if new and self._choice.passes(message):
                self._points.add(message, line, offset)
        elif message["type"] == "status":
            self._status, age = message, time.time() - message.get("time", 0.0)
            if not self._running and abs(age) < RUNNING_S:
                self._running, self._heard = True, time.monotonic()
        elif message["type"] == "wall":
            if any(wall["stream"] != message["stream"] for wall in self._walls.values()):
                self._walls.clear()  # a new run measures the room anew
            self._walls[message["id"]] = message
        elif message["type"] == "notice":
            self._left_out["notices"] += len(self._notices) == MOST_NOTICES
            self._notices.append(message)
            self._misfit = {"misfit": message, "fits_again": None}.get(message.get("code", ""), self._misfit)
        else:
            self._left_out["unknown"] += 1
        return None

    def _take_array(self, array: ArrayMessage) -> None:
        if self.array and self.array["stream"] == array["stream"]:
            return
        if self.array:
            self._status = self._misfit = None
            self._moved |= self._rows.count > 0 and self.array["sensors"] != array["sensors"]
        self.array = array

    def state(self) -> dict[str, object]:
        """All but the rows. `labels` and `streams` only grow."""
        with self._lock:
            seen = [one for (stream, _), one in self._seen.items() if stream.startswith(self._choice.stream)]
            missing = {"before": sum(one.before for one in seen), "gaps": sum(one.gaps for one in seen)}
            return {
                "first": self._rows.first,
                "count": self._rows.count,
                "firstPoint": self._points.first,
                "points": self._points.count,
                "limit": self._store.limit,
                "progress": self.progress,
                "failure": self.failure,
                "leftOut": {**self._left_out, **missing},
                "quiet": int(time.monotonic() - self._heard) if self._heard >= 0 else None,
                "since": self._since,
                "running": self._running,
                "array": self.array,
                "moved": self._moved,
                "status": self._status,
                "misfit": self._misfit,
                "walls": list(self._walls.values()),
                "notices": list(self._notices),
            }

    def additions(self, known: Counter[str]) -> dict[str, Sequence[object]]:
        """Return the labels, streams and amended rows after the first so many of each."""
        with self._lock:
            rows = self._rows
            return {
                "labels": rows.labels[known["labels"] :],
                "streams": rows.streams[known["streams"] :],
                "amended": rows.amended[known["amended"] :],
            }

    def records(self, start: int, end: int) -> tuple[int, bytearray]:
        """With the row at which they begin."""
        with self._lock:
            return max(start, self._rows.first), self._rows.records(start, end)

    def points(self, start: int, end: int) -> tuple[int, bytearray]:
        """Return the records of some points of tracks, with the number of the first."""
        with self._lock:
            return max(start, self._points.first), self._points.records(start, end)

    def chosen_points(self, wanted: Filter) -> Iterator[Message]:
        """Yield the points of tracks within a filter's times."""
        for row in (
            () if wanted.label or "" not in VERDICTS[wanted.review] else range(self._points.first, self._points.count)
        ):
            point = None
            with suppress(InputError, OSError), self._lock:
                at = row - self._points.first
                point = parse_line(self._points.store.line(at).decode(errors="replace")) if at >= 0 else None
            if point and point["type"] == "track" and wanted.since <= point["time"] < wanted.until:
                yield point

    def message(self, row: int) -> Sound | None:
        """Return a row's sound with its review; None if it has left, or its line is no longer what it was."""
        sound = self._logged(row)
        return self.reviews.applied(sound) if sound and self.reviews else sound

    def review(self, row: int, review: Review) -> Sound | None:
        """Store a row's review, and return its sound with that; None if the row is not the sound that it names."""
        sound = self._logged(row)
        if (
            self.reviews is None
            or not sound
            or (sound["stream"], sound["type"], sound["id"]) != (review.stream, review.type, review.id)
        ):
            return None
        self.reviews.keep(review)
        with self._lock:
            if row >= self._rows.first:
                self._rows.amend(row, sound, review)
        return self.reviews.applied(sound)

    def _logged(self, row: int) -> Sound | None:
        with suppress(InputError, OSError), self._lock:
            if self._rows.first <= row < self._rows.count:
                message = parse_line(self._store.line(row - self._rows.first).decode(errors="replace"))
                return message if message and is_sound(message) else None
        return None

    def chosen(self, wanted: Filter, end: int) -> Iterator[Sound | None]:
        """Of the rows before `end`, as `with_incidents` gives them; None for each that cannot be read."""
        first, records = self.records(0, end)
        for row, incident in chosen(records, first, self._rows.labels[:], wanted):
            yield {**message, **incident} if (message := self.message(row)) else None
