"""The spans' messages as one stream: numbered in order, and each sound once."""

from bisect import bisect_left, insort
from collections import Counter
from dataclasses import dataclass
from math import inf
from operator import attrgetter
from statistics import median

from soundranger.acquisition.file_marks import FileMarks
from soundranger.archive.plan import Plan
from soundranger.archive.track_joining import TrackJoiner
from soundranger.messages.schema import Message, Notice, Region, Sound, first_heard, is_sound
from soundranger.messages.stamping import Stamper
from soundranger.thresholds import GATE
from soundranger.tracking.gate import regions_of, same_source
from soundranger.tracking.incidents import Incidents


@dataclass(frozen=True)
class _Told:
    first: float
    kind: str
    id: int
    times: dict[str, float]
    duration: float
    regions: list[Region]


def _told(sound: Sound) -> _Told:
    times = {arrival["sensor"]: arrival["time"] for arrival in sound["arrivals"]}
    return _Told(first_heard(sound), sound["type"], sound["id"], times, sound.get("duration", 0.0), regions_of(sound))


class Joiner(Stamper):
    def __init__(self, plan: Plan) -> None:
        super().__init__()
        self.found, self._files = Counter[str](), FileMarks(plan.inputs.recordings)
        self._empty: dict[tuple[object, ...], float] = {}  # the times of the latest windows that have had a notice
        self._plan, self._recent, self._standing = plan, list[_Told](), set[tuple[str, tuple[str, ...]]]()
        self.tracks = TrackJoiner(3 * plan.span_s)
        self._incidents = Incidents()
        self._same_s = GATE * plan.array.errors.timing_s

    def recall(self, message: Message) -> None:
        """Take note of a message that has been told, in this run or in the log that it goes on from."""
        kind = message["type"]
        self.stream, self.sent[kind] = message["stream"], max(self.sent[kind], message["seq"])
        if is_sound(message):
            self._incidents.mark([message])  # each span has counted from its own start
            self.found[kind] = max(self.found[kind], message["id"])
            insort(self._recent, _told(message), key=attrgetter("first"))
            if self._recent[-1].first - self._recent[0].first > 3 * self._plan.span_s:
                del self._recent[
                    : bisect_left(self._recent, self.latest - 2 * self._plan.span_s, key=attrgetter("first"))
                ]
        elif message["type"] == "track":
            self.tracks.recall(message)
        elif message["type"] == "notice" and message.get("code") == "fits_again":
            self._standing = {one for one in self._standing if one != ("misfit", _concerns(message)[1])}
        elif message["type"] == "notice" and message.get("code") == "window":
            self._empty[_window_of(message)] = message["time"]
            while (
                min(self.latest, message["time"]) - self._empty[oldest := next(iter(self._empty))] > self._plan.span_s
            ):
                del self._empty[oldest]
        elif message["type"] == "notice":
            self._standing.add(_concerns(message))

    @property
    def latest(self) -> float:
        """When the last sound that has been told was first heard."""
        return self._recent[-1].first if self._recent else -inf

    def join(self, messages: list[Message], end: float = inf) -> list[Message]:
        """Return one span's messages with the stream's numbers, and without those that the span before has told."""
        joined, ids, found = list[Message](), dict[int, int](), self.found.copy()
        for message in self.tracks.join(messages, end):
            if is_sound(message):
                kind, before = message["type"], self._told_before(_told(message))
                found[kind] += before is None
                if kind == "event":
                    ids[message["id"]] = before or found[kind]
                if before is None:
                    joined.append(sound := self.stamp(kind, message))
                    sound["id"] = found[kind]
                    if kind == "echo":
                        sound["of"] = ids[message["of"]]
            elif message["type"] == "track":
                joined.append(self.stamp("track", message))
            elif message["type"] == "notice" and self._is_untold(message):
                joined.append(self.stamp("notice", message))
        for message in joined:
            self.recall(message)
        return [*self._files.marked(joined)]

    def _is_untold(self, notice: Notice) -> bool:
        """Return whether a notice says something new. Each span finds a wrong array file anew."""
        code, sensors = _concerns(notice)
        if code == "window":
            return _window_of(notice) not in self._empty
        return ("misfit", sensors) in self._standing if code == "fits_again" else (code, sensors) not in self._standing

    def _told_before(self, sound: _Told) -> int | None:
        reach = self._plan.tail_s if sound.duration else self._plan.seam_s
        low, high = (bisect_left(self._recent, sound.first + way, key=attrgetter("first")) for way in (-reach, reach))
        return next((one.id for one in self._recent[low:high] if self._are_one(one, sound)), None)

    def _are_one(self, one: _Told, other: _Told) -> bool:
        """Return whether two spans have told the same sound: from the same source, at mostly the same time."""
        lags = [time - other.times[sensor] for sensor, time in one.times.items() if sensor in other.times]
        if one.kind != other.kind or 2 * len(lags) <= min(len(one.times), len(other.times)):
            return False
        later = median(lags)
        shared = min(later + one.duration, other.duration) - max(later, 0.0)
        meanwhile = 2 * shared >= min(one.duration, other.duration) if one.duration else abs(later) < self._same_s
        return meanwhile and same_source(one.regions, other.regions)


def _window_of(notice: Notice) -> tuple[object, ...]:
    return notice["time"], notice.get("line"), notice.get("label")


def _concerns(notice: Notice) -> tuple[str, tuple[str, ...]]:
    return str(notice.get("code", notice["text"])), tuple(notice.get("sensors", ()))
