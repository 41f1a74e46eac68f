"""A log's bytes as one long file, though it is rotated: moved away and begun anew, or copied away and emptied."""

import os
import threading
from bisect import bisect_right
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO

from soundranger import limits

HEAD_BYTES = 512  # by which a file is known again


class LogFiles(ExitStack):
    """Each part begins at the offset at which the one before it has ended. The parts stay open."""

    def __init__(self, path: Path | None, file: IO[bytes]) -> None:
        """Without a `path`, the file is a copy that cannot grow."""
        super().__init__()
        self._path, self._lock, self._starts = path, threading.Lock(), [0]
        self._files: list[IO[bytes] | None] = [file]  # None for a part that is lost
        self._head, self._size = b"", 0  # of the last part, as last seen

    def block(self, offset: int, size: int) -> tuple[bytes, bool]:
        """Return up to so many bytes of one part, and whether they are the last of a part that has been rotated
        away.
        """
        with self._lock:
            part = bisect_right(self._starts, offset) - 1
            rest = self._starts[part + 1] - offset if part + 1 < len(self._starts) else None
            if (file := self._files[part]) is None:
                return b"\n" * min(size, rest or 0), True
            file.seek(offset - self._starts[part])
            block = file.read(size if rest is None else min(size, rest))
            return block, rest is not None and len(block) < size

    def line(self, offset: int) -> bytes:
        size = 1 << 12
        while b"\n" not in (block := self.block(offset, size)[0]) and len(block) == size < limits.MESSAGE_BYTES:
            size *= 32
        return block.partition(b"\n")[0]

    def size(self) -> int:
        """Look at the log anew, and return the length of all its parts."""
        with self._lock:
            file = self._files[-1]
            assert file
            status, head = os.fstat(file.fileno()), _head(file)
            if self._path and (status.st_size < self._size or not head.startswith(self._head)):
                self._begin_part(self._copy(self._path), file)
            else:
                self._head, self._size = head, status.st_size
                with suppress(OSError):
                    # Its writer may still add to the old file, until it has noticed.
                    if self._path and (now := self._path.stat()).st_size and not os.path.samestat(status, now):
                        self._size = os.fstat(file.fileno()).st_size
                        self._begin_part(file, self.enter_context(self._path.open("rb", 0)))
            return self._starts[-1] + self._size

    def _begin_part(self, old: IO[bytes] | None, new: IO[bytes]) -> None:
        self._starts.append(self._starts[-1] + (os.fstat(old.fileno()).st_size if old else self._size))
        self._files[-1:], self._head, self._size = [old, new], b"", 0

    def _copy(self, path: Path) -> IO[bytes] | None:
        """Return the file beside the log into which it was copied before it was emptied."""
        for other in (one for one in path.parent.iterdir() if one.name.startswith(path.stem) and one != path):
            with suppress(OSError):
                if other.is_file() and other.stat().st_size >= self._size > 0:
                    with other.open("rb", 0) as file:
                        alike = _head(file).startswith(self._head)
                    if alike:
                        return self.enter_context(other.open("rb", 0))
        return None


def _head(file: IO[bytes]) -> bytes:
    file.seek(0)
    return file.read(HEAD_BYTES)
