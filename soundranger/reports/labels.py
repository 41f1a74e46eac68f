"""A log's events as Audacity's labels, or as a selection table for Raven."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain, islice
from typing import NamedTuple, TextIO

from soundranger.errors import Failure, InputError
from soundranger.messages.schema import Message, RecordingFields, Sound, first_heard, label_of
from soundranger.publishing.terminal import direction
from soundranger.text.times import UNIX_FROM
from soundranger.text.writing import as_text

RAVEN_BAND_HZ = (0, 4000)  # of an impulse: a log does not know the sample rate, and nearly every recording reaches this


class _Label(NamedTuple):
    """An event from its first arrival to the end of its last, in seconds of the audio."""

    begin: float
    end: float
    text: str
    low_hz: float
    high_hz: float
    file: str = ""  # where the audio is a sequence of files
    offset: float = 0.0  # in that file


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _text(event: Sound) -> str:
    place = ", ".join(f"{value:z.2f}" for value in event["position"])
    toward = f", {direction(event['bearing'])}" if event.get("bearing") else ""
    label = label_of(event)
    text = as_text(f"{label}: " * bool(label)) + f"event {event['id']} at ({place}) m{toward}"
    if event.get("rounds", 1) != 1:
        text += ", round {round} of {rounds} in incident {incident}".format_map(event)
    return _printable(text + "".join(f"; {words}" for words in (event.get("review"), event.get("note")) if words))


class _Timeline:
    """Turns times into seconds from `start`: by the clock, or `end_to_end` through the files as Raven counts them."""

    def __init__(self, start: float | None, end_to_end: bool) -> None:
        self._start, self._end_to_end = start, end_to_end
        self.in_files = False  # whether any label names its file
        self.shift_s = 0.0  # to be added to those: the pauses before `start`, as far as the events' files show them

    def label(self, event: Sound) -> _Label:
        first, recording = first_heard(event), event.get("recording") if self._end_to_end else None
        if self._start is None and first > UNIX_FROM and not recording:
            raise InputError("this log has clock times; say when the audio begins, as in --start 2026-12-18T21:05:00Z")
        length = max(arrival["time"] for arrival in event["arrivals"]) + event.get("duration", 0.0) - first
        begin = self._through_files(first, recording) if recording else first - (self._start or 0.0)
        low_hz, high_hz = event.get("band_hz") or RAVEN_BAND_HZ
        label = _Label(begin, begin + length, _text(event), low_hz, high_hz)
        if not recording:
            return label
        return label._replace(file=as_text(_printable(recording["file"])), offset=first - recording["start"])

    def _through_files(self, time: float, recording: RecordingFields) -> float:
        start, self.in_files = recording["first"] if self._start is None else self._start, True
        paused_s = recording["start"] - recording["first"] - recording["before"]
        if recording["start"] <= start + 1e-3:
            self.shift_s = max(self.shift_s, paused_s)
        return time - start - paused_s


def _in_order(messages: Iterable[Message], timeline: _Timeline) -> Iterator[_Label]:
    """Yield those that end within the audio. A nameless SQLite database sorts on disk what does not fit its cache."""
    try:
        with closing(sqlite3.connect("")) as database:
            database.execute("CREATE TABLE labels (first, last, text, low, high, file, offset)")
            labels = (timeline.label(message) for message in messages if message["type"] == "event")
            database.executemany("INSERT INTO labels VALUES (?, ?, ?, ?, ?, ?, ?)", labels)
            for label in map(_Label._make, database.execute("SELECT * FROM labels ORDER BY 1, 2, 3")):
                shift_s = timeline.shift_s * bool(label.file)
                if label.end + shift_s >= 0:
                    yield label._replace(begin=max(label.begin + shift_s, 0.0), end=label.end + shift_s)
    except sqlite3.Error as error:
        raise Failure(f"the labels cannot be sorted in the temporary folder: {error}") from None


def write_audacity(messages: Iterable[Message], file: TextIO, start: float | None) -> None:
    labels = _in_order(messages, _Timeline(start, end_to_end=False))
    file.writelines(f"{one.begin:.6f}\t{one.end:.6f}\t{one.text}\n" for one in labels)


def write_raven(messages: Iterable[Message], file: TextIO, start: float | None) -> None:
    labels = _in_order(messages, timeline := _Timeline(start, end_to_end=True))
    first = list(islice(labels, 1))  # by then, all events have been seen
    head = "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\tHigh Freq (Hz)\tAnnotation"
    file.write(head + "\tBegin File\tFile Offset (s)" * timeline.in_files + "\n")
    for number, one in enumerate(chain(first, labels), 1):
        box = f"{one.begin:.6f}\t{one.end:.6f}\t{one.low_hz:g}\t{one.high_hz:g}"
        where = f"\t{one.file}\t{one.offset:.6f}" if one.file else "\t\t" * timeline.in_files
        file.write(f"{number}\tSpectrogram 1\t1\t{box}\t{one.text}{where}\n")
