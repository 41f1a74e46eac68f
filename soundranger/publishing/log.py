"""The JSON Lines log: appended to so that a crash loses nothing published, and read back in spite of one."""

import logging
import os
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import TextIO

import msgspec

from soundranger import limits
from soundranger.errors import Failure, InputError, reason
from soundranger.messages.schema import Message, checked
from soundranger.text.decoding import open_text

log = logging.getLogger(__name__)

BACKLOG_BYTES = 32 << 20  # kept in memory while the disk is full
WARNINGS = 5
LOOK_S = 0.5  # between two looks at whether it has been rotated


class LogWriter:
    """Writes straight to the system, so that what `write` has taken survives the process."""

    def __init__(self, path: Path, resuming: bool = False) -> None:
        self._path, self._backlog, self._lost = path, bytearray(), 0
        self.header = b""  # the stream's `array` message, with which the log begins anew after a rotation
        self._size, self._look_at = 0, 0.0
        self.error: str | None = None
        try:
            self._file = path.open("ab", buffering=0)
            status = os.fstat(self._file.fileno())
            if stat.S_ISREG(status.st_mode) and status.st_size:
                self._continue()
                if not resuming:
                    log.warning("%s: holds an earlier run, and this one is added to it; --stream chooses one", path)
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {reason(error)}") from None

    def _continue(self) -> None:
        with self._path.open("rb") as file:
            if not b'{"v":'.startswith(file.read(64).lstrip().replace(b" ", b"")[:5]):
                self._file.close()
                raise InputError(f"{self._path}: exists and is not a soundranger log; name another file")
            file.seek(-1, os.SEEK_END)
            if file.read(1) != b"\n":
                self._backlog += b"\n"  # a torn line stays one bad line

    def _follow_rotation(self) -> None:
        """Where the log has been emptied or moved away, begin it anew."""
        self._look_at = monotonic() + LOOK_S
        with suppress(OSError):
            if not stat.S_ISREG((status := os.fstat(self._file.fileno())).st_mode):
                return
            if moved := not self._path.exists() or not os.path.samestat(status, self._path.stat()):
                old, self._file = self._file, self._path.open("ab", buffering=0)
                old.close()
            if moved or status.st_size < self._size:
                self._backlog += self.header
            self._size = 0 if moved else status.st_size

    def write(self, lines: bytes) -> None:
        if monotonic() > self._look_at and not self._backlog:
            self._follow_rotation()
        if len(self._backlog) < BACKLOG_BYTES:
            self._backlog += lines
        else:
            self._lost += lines.count(b"\n")
        try:
            while self._backlog:
                del self._backlog[: (written := self._file.write(self._backlog) or 0)]
                self._size += written
        except OSError as error:
            if self.error is None:
                log.warning("%s: %s; messages wait in memory until it can be written", self._path, reason(error))
            self.error = reason(error)
        else:
            if self.error is not None:
                log.warning("%s: is being written again", self._path)
            self.error = None

    def close(self) -> None:
        self.write(b"")
        self._file.close()
        if lost := self._lost + self._backlog.count(b"\n"):
            raise Failure(f"{self._path}: {lost} messages could not be written: {self.error or 'the disk was full'}")


def parse_line(line: str) -> Message | None:
    """None for a blank line."""
    if not (line := line.strip("\ufeff\x1a\0 \t\r\n")):
        return None
    try:
        message = msgspec.json.decode(line)
    except (ValueError, msgspec.DecodeError, RecursionError):
        raise InputError("not whole JSON") from None
    return checked(message)


def read_log(path: Path) -> Iterator[Message]:
    """The messages of a log. A line that is none, as after a crash, is passed over with a warning."""
    with open_text(path, torn=True) as file:
        yield from messages_in(file, path)


def messages_in(file: TextIO, path: Path) -> Iterator[Message]:
    good, faults, bad, number = 0, 0, [], 0
    while line := file.readline(limits.MESSAGE_BYTES):
        number += 1
        if len(line) == limits.MESSAGE_BYTES:
            raise InputError(f"{path}, line {number}: longer than {limits.MESSAGE_BYTES >> 20} MB; is this a log?")
        try:
            message = parse_line(line)
        except InputError as error:
            faults += 1
            if faults <= WARNINGS:
                bad.append(f"{path}, line {number}: {error}")
            elif not good:
                break
        else:
            if message:
                good += 1
                yield message
    if not good:
        raise InputError(f"{bad[0]}; is this a log written with --output?" if bad else f"{path}: empty")
    for warning in bad:
        log.warning("%s; passed over", warning)
    if faults > WARNINGS:
        log.warning("%s: %d more lines passed over", path, faults - WARNINGS)
