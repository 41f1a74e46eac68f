"""Each event and echo as one fixed record, so that a million fit a browser. page/columns.js reads them."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf, nan
from struct import Struct

from soundranger.messages.schema import Brief, Round, label_of
from soundranger.publishing.terminal import is_rough
from soundranger.reports.choice import VERDICTS
from soundranger.reports.reviews import Review
from soundranger.tracking.incidents import Incidents

# time, score, id, incident, x, y, z, lat, lon; the covariance's xx, xy, xz, yy, yz, zz;
# azimuth, elevation, the angle from a line of sensors, and their error; label, stream;
# the round in its incident, or 0, how many rows before it that opened, and flags
RECORD = Struct("<9d10f2I2HB3x")
_CHOSEN_BY = Struct("<2d8xd80xI4x2HB3x")  # time, score, incident, label, round, rows back, flags
ECHO, AMBIGUOUS, ROUGH, FLAT, RIGHT, WRONG, NOTED = 1, 2, 4, 8, 16, 32, 64
_LABEL_AT, _FLAGS_AT = 112, 124  # bytes into a record
_VERDICTS = {0: "", RIGHT: "right", WRONG: "wrong"}
LABEL_CHARACTERS = 200
_NO_BEARING = (nan, nan, nan, nan)


@dataclass(frozen=True)
class Filter:
    """As page/filter.js chooses."""

    since: float = -inf
    until: float = inf
    min_score: float = -inf
    label: str = ""  # any part of it, in any case
    echoes: bool = False
    review: str = ""  # a key of `VERDICTS`


def _review_flags(review: Review) -> int:
    return RIGHT * (review.verdict == "right") + WRONG * (review.verdict == "wrong") + NOTED * bool(review.note)


class Rows:
    """Numbered from the first that ever came, though the oldest may have left."""

    def __init__(self) -> None:
        self.first = self.count = 0
        self.labels, self.streams = [""], list[str]()
        self.amended: list[tuple[int, int, int]] = []  # a row, its label and its flags
        self._labels, self._streams = {"": 0}, dict[str, int]()
        self._records, self._incidents = bytearray(), Incidents()

    def add(self, sound: Brief, review: Review | None) -> None:
        flags, angles = (sound["type"] == "echo") + AMBIGUOUS * bool(sound["alternatives"]), _NO_BEARING
        if len(covariance := sound["covariance"]) == 2:
            ((xx, xy), (_, yy)), xz, yz, zz, flags = covariance, 0.0, 0.0, 0.0, flags + FLAT
        else:
            (xx, xy, xz), (_, yy, yz), (_, _, zz) = covariance
        if to := sound.get("bearing"):
            cone = (
                (to.get("axis_angle_deg", 0.0), to.get("axis_sigma_deg", 0.0))
                if "axis" in to
                else (nan, to["sigma_deg"])
            )
            angles = (to["azimuth_deg"], to["elevation_deg"], *cone)
            flags += ROUGH * is_rough(covariance, sound["position"], to["origin"])
        label = self._number_of(sound, review) if review or "label" in sound or "labels" in sound else 0
        flags += _review_flags(review) if review else 0
        if (stream := self._streams.get(sound["stream"])) is None:
            self._streams[sound["stream"]] = stream = len(self.streams)
            self.streams.append(sound["stream"])
        joined = self._incidents.join(sound)
        incident, rounds, back = (joined.id, joined.rounds, self.count - joined.opened) if joined else (0, 0, 0)
        (x, y, z), (azimuth, elevation, angle, sigma) = sound["position"], angles
        self._records += RECORD.pack(
            sound["time"], sound["score"], sound["id"], incident, x, y, z, sound.get("lat", nan), sound.get("lon", nan),
            xx, xy, xz, yy, yz, zz,
            azimuth, elevation, angle, sigma, label, stream, rounds, back, flags,
        )  # fmt: skip
        self.count += 1

    def amend(self, row: int, sound: Brief, review: Review) -> None:
        """Give a row a new review, and note that in `amended`."""
        at, label = (row - self.first) * RECORD.size, self._number_of(sound, review)
        flags = self._records[at + _FLAGS_AT] & ~(RIGHT | WRONG | NOTED) | _review_flags(review)
        self._records[at + _LABEL_AT : at + _LABEL_AT + 4], self._records[at + _FLAGS_AT] = (
            label.to_bytes(4, "little"),
            flags,
        )
        self.amended.append((row, label, flags))

    def _number_of(self, sound: Brief, review: Review | None) -> int:
        text = ((review and review.label) or label_of(sound))[:LABEL_CHARACTERS]
        if (label := self._labels.get(text)) is None:
            self._labels[text] = label = len(self.labels)
            self.labels.append(text)
        return label

    def drop(self, count: int) -> None:
        del self._records[: count * RECORD.size]
        self.first += count

    def records(self, start: int, end: int) -> bytearray:
        return self._records[max(start - self.first, 0) * RECORD.size : max(end - self.first, 0) * RECORD.size]


def chosen(records: bytearray, first: int, labels: list[str], wanted: Filter) -> Iterator[tuple[int, Round]]:
    """The rows that pass, each with its place in its incident. `first` is the row of the first record."""
    rounds, fits = Counter[int](), [wanted.label.lower() in label.lower() for label in labels]
    for row, (*_, number, back, _) in enumerate(_CHOSEN_BY.iter_unpack(records), first):
        if number > 1:
            rounds[row - back] = number
    for row, (time, score, incident, label, number, back, flags) in enumerate(_CHOSEN_BY.iter_unpack(records), first):
        in_time = wanted.since <= time < wanted.until and _VERDICTS[flags & (RIGHT | WRONG)] in VERDICTS[wanted.review]
        if in_time and score >= wanted.min_score and fits[label] and (wanted.echoes or not flags & ECHO):
            yield row, {"incident": int(incident), "round": number, "rounds": rounds[row - back] or 1} if number else {}
