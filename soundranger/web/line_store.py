"""Where the whole line of each row waits until the page asks for it."""

from array import array

from soundranger import limits
from soundranger.web.log_files import LogFiles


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

    def __init__(self, files: LogFiles) -> None:
        self._files, self._offsets = files, array("q")

    def keep(self, line: bytes, offset: int) -> None:
        self._offsets.append(offset)

    def line(self, index: int) -> bytes:
        return self._files.line(self._offsets[index])

    def drop(self, count: int) -> None:
        del self._offsets[:count]

    def another(self) -> "FileLineStore":
        """Return a store for other lines of the same log."""
        return FileLineStore(self._files)
