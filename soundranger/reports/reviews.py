"""What a reviewer has decided of each event. It is kept beside the log, which is never rewritten.

The file has a line of JSON for each decision, and the last for an event counts. So it is only ever appended to.
"""

import logging
import os
import re
import threading
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from soundranger import limits
from soundranger.errors import InputError, reason
from soundranger.messages.schema import Brief, Sound
from soundranger.text.decoding import open_text

log = logging.getLogger(__name__)

LINE_CHARACTERS = 1 << 16


class Review(msgspec.Struct, frozen=True, omit_defaults=True):
    stream: Annotated[str, Meta(max_length=limits.ID_CHARACTERS)]
    id: int
    type: Literal["event", "echo"] = "event"
    verdict: Literal["", "right", "wrong"] = ""
    label: Annotated[str, Meta(max_length=limits.REVIEW_LABEL_CHARACTERS)] = ""  # in place of its own, unless empty
    note: Annotated[str, Meta(max_length=limits.NOTE_CHARACTERS)] = ""


def path_beside(log_path: Path) -> Path:
    """Return the review file of a log. One that has been rotated, as `a.jsonl.1`, shares that of `a.jsonl`."""
    rotated = re.fullmatch(r"(.*\.jsonl)[.-][\d-]+", log_path.name)
    return log_path.with_name(f"{rotated[1] if rotated else log_path.name}.review")


class Reviews:
    """The reviews of one log."""

    def __init__(self, log_path: Path) -> None:
        self.path, self._lock = path_beside(log_path), threading.Lock()
        self._all: dict[tuple[str, str, int], Review] = {}
        if self.path.exists():
            self._read()

    def __bool__(self) -> bool:
        return bool(self._all)

    def of(self, sound: Brief) -> Review | None:
        return self._all.get((sound["stream"], sound["type"], sound["id"]))

    def applied(self, sound: Sound) -> Sound:
        """Return a sound with its review in the fields `review`, `note` and `label`."""
        if not (review := self.of(sound)):
            return sound
        sound = sound.copy()
        if review.verdict:
            sound["review"] = review.verdict
        if review.note:
            sound["note"] = review.note
        if review.label and review.label != sound.get("label"):
            sound["original_label"], sound["label"] = (
                sound.get("label") or " or ".join(sound.pop("labels", ())),
                review.label,
            )
            sound.pop("label_confidence", None)
        return sound

    def keep(self, review: Review) -> None:
        """Store a review. Once this has returned, it is on the disk."""
        with self._lock, self.path.open("a+b") as file:
            torn = file.tell() and file.seek(-1, os.SEEK_END) >= 0 and file.read(1) != b"\n"
            file.write(b"\n" * bool(torn) + msgspec.json.encode(review) + b"\n")
            file.flush()
            os.fsync(file.fileno())
            self._all[review.stream, review.type, review.id] = review

    def _read(self) -> None:
        damaged, decode = [], msgspec.json.Decoder(Review).decode
        try:
            if self.path.stat().st_size > limits.REVIEW_BYTES:
                raise InputError(f"{self.path}: larger than {limits.REVIEW_BYTES >> 20} MB")
        except OSError as error:
            raise InputError(f"{self.path}: {reason(error)}") from None
        with open_text(self.path, torn=True) as file:
            for number, line in enumerate(iter(lambda: file.readline(LINE_CHARACTERS), ""), 1):
                try:
                    if line := line.strip("\ufeff\x1a\0 \t\r\n"):
                        review = decode(line)
                        self._all[review.stream, review.type, review.id] = review
                except (ValueError, msgspec.DecodeError, RecursionError):
                    damaged.append(number)
        if damaged:
            more = f", as are {len(damaged) - 1} more" * (len(damaged) > 1)
            log.warning("%s, line %d: no whole review, and passed over%s", self.path, damaged[0], more)
