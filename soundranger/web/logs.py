"""A log into the feed, while the page already shows its beginning."""

import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, cast

from soundranger import limits
from soundranger.errors import Failure, reason
from soundranger.publishing.log import WARNINGS, messages_in
from soundranger.reports.choice import Choice
from soundranger.text.decoding import open_text
from soundranger.web.feed import Feed
from soundranger.web.line_store import FileLineStore

log = logging.getLogger(__name__)

BLOCK_BYTES = 1 << 20


class LogReader:
    def __init__(self, path: Path, store: FileLineStore, size: int, choice: Choice) -> None:
        self.feed = Feed(choice, store)
        self._path, self._store, self._size = path, store, size
        self._offset = self._lines = self._faults = 0
        self.feed.progress = 0.0

    def read_all(self) -> None:
        while not self.feed.closed and self.feed.progress is not None:
            self.read_block()

    def read_block(self) -> None:
        try:
            block = self._next_block()
        except OSError as error:
            return self._finish(reason(error))
        whole = self._offset + len(block) >= self._size or not block
        if not whole and b"\n" not in block:
            return self._finish(f"longer than {limits.MESSAGE_BYTES >> 20} MB")
        lines = block.split(b"\n")
        rest = b"" if whole else lines.pop()
        for number, fault in self.feed.take(lines, self._offset):
            if (faults := self._faults) < WARNINGS:
                log.warning("%s, line %d: %s; passed over", self._path, self._lines + number + 1, fault)
            self._faults = faults + 1
        self._offset, self._lines = self._offset + len(block) - len(rest), self._lines + len(lines)
        self.feed.progress = None if whole else self._offset / self._size

    def _next_block(self) -> bytes:
        block = self._store.block(self._offset, BLOCK_BYTES)
        return block if b"\n" in block else self._store.block(self._offset, limits.MESSAGE_BYTES)

    def _finish(self, cause: str) -> None:
        self.feed.failure, self.feed.progress = f"{self._path.name}, line {self._lines + 1}: {cause}", None
        log.warning("%s; the rest is not shown", self.feed.failure)


@contextmanager
def opened(path: Path, choice: Choice) -> Iterator[LogReader]:
    """Refuses what is no log. The first block has been read."""
    with open_text(path, torn=True) as text, ExitStack() as stack:
        next(messages_in(text, path))
        text.seek(0)
        ending = "\r" if text.readline(limits.MESSAGE_BYTES).endswith("\r") else "\n"
        text.seek(0)
        raw: IO[bytes] = text.buffer
        if ending != "\n" or not text.encoding.startswith("utf-8"):
            try:
                copy = stack.enter_context(tempfile.TemporaryFile("w+", encoding="utf-8", newline=""))
                while part := text.read(BLOCK_BYTES):
                    copy.write(part.replace(ending, "\n"))
                copy.flush()
            except OSError as error:
                raise Failure(f"{path}: cannot be turned into UTF-8 in the temporary folder: {reason(error)}") from None
            raw = cast(IO[bytes], copy.buffer)
        reader = LogReader(path, FileLineStore(raw), raw.seek(0, os.SEEK_END), choice)
        reader.read_block()
        yield reader
