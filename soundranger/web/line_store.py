"""Where the whole line of each row waits until the page asks for it."""

import threading
from array import array
from typing import IO

from soundranger import limits


class MemoryLineStore:
    """For what is published."""

    limit = limits.LIVE_ROWS

    def __init__(self) -> None:
        self._lines: list[bytes] = []

    def keep(self, line: bytes, offset: int) -> None:
        self._lines.append(line)

    def line(self, index: int) -> bytes:
        return self._lines[index]

    def drop(self, count: int) -> None:
        del self._lines[:count]

    def another(self) -> "MemoryLineStore":
        return MemoryLineStore()


class FileLineStore:
    """For a log, whose lines stay on disk."""

    limit = limits.LOG_ROWS

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._offsets, self._lock = file, array("q"), threading.Lock()

    def keep(self, line: bytes, offset: int) -> None:
        self._offsets.append(offset)

    def line(self, index: int) -> bytes:
        with self._lock:
            self._file.seek(self._offsets[index])
            return self._file.readline(limits.MESSAGE_BYTES)

    def block(self, offset: int, size: int) -> bytes:
        with self._lock:
            self._file.seek(offset)
            return self._file.read(size)

    def drop(self, count: int) -> None:
        del self._offsets[:count]

    def another(self) -> "FileLineStore":
        """Return a store for other lines of the same file."""
        other = FileLineStore(self._file)
        other._lock = self._lock
        return other
