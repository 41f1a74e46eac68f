"""A log into the feed, while the page already shows its beginning; and then whatever is added to it."""

import logging
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, cast

import msgspec

from soundranger import limits
from soundranger.errors import Failure, reason
from soundranger.publishing.log import WARNINGS, messages_in
from soundranger.reports.choice import Choice
from soundranger.reports.reviews import Reviews
from soundranger.text.decoding import open_text
from soundranger.web.feed import Feed
from soundranger.web.line_store import FileLineStore
from soundranger.web.log_files import LogFiles

log = logging.getLogger(__name__)

BLOCK_BYTES = 1 << 20
POLL_S, TORN_S = 0.05, 1.0  # a last line that has had no end for so long is taken as it is


class LogReader:
    def __init__(self, path: Path, files: LogFiles, choice: Choice) -> None:
        self.feed = Feed(choice, FileLineStore(files), Reviews(path))
        self._path, self._files, self._size = path, files, files.size()
        self._offset = self._lines = self._faults = 0
        self.feed.progress = 0.0

    def read_all(self) -> None:
        """Read up to the length that the log had when it was opened."""
        while not self.feed.closed and self.feed.progress is not None:
            self.read_block(at_rest=time.time() > self._changed_at() + TORN_S)

    def follow(self) -> None:
        """Read all, and go on with what is added until the feed is closed."""
        self.read_all()
        grown = time.monotonic()
        while not self.feed.closed and not self.feed.failure:
            try:
                size, self._size = self._size, self._files.size()
            except OSError as error:
                return self._finish(reason(error))
            if size != self._size:
                grown = time.monotonic()
                self.feed.hear()
            offset = self._offset
            if offset < self._size:
                self.read_block(at_rest=time.monotonic() > grown + TORN_S)
            if offset == self._offset:
                time.sleep(POLL_S)

    def read_block(self, at_rest: bool = False) -> None:
        """Take the next whole lines. A last one without an end is being written, unless the log is `at_rest`."""
        try:
            block, ends = self._files.block(self._offset, min(BLOCK_BYTES, self._size - self._offset))
            if b"\n" not in block:
                block, ends = self._files.block(self._offset, min(limits.MESSAGE_BYTES, self._size - self._offset))
        except OSError as error:
            return self._finish(reason(error))
        if len(block) == limits.MESSAGE_BYTES and b"\n" not in block:
            return self._finish(f"longer than {limits.MESSAGE_BYTES >> 20} MB")
        last, lines = self._offset + len(block) >= self._size or not block, block.split(b"\n")
        rest = b"" if (ends or (last and (at_rest or _is_whole(lines[-1])))) and lines[-1] else lines.pop()
        for number, fault in self.feed.take(lines, self._offset):
            if (faults := self._faults) < WARNINGS:
                log.warning("%s, line %d: %s; passed over", self._path, self._lines + number + 1, fault)
            self._faults = faults + 1
        self._offset, self._lines = self._offset + len(block) - len(rest), self._lines + len(lines)
        if self.feed.progress is not None:
            self.feed.progress = None if last else self._offset / self._size

    def _changed_at(self) -> float:
        try:
            return self._path.stat().st_mtime
        except OSError:
            return 0.0

    def _finish(self, cause: str) -> None:
        self.feed.failure, self.feed.progress = f"{self._path.name}, line {self._lines + 1}: {cause}", None
        log.warning("%s; the rest is not shown", self.feed.failure)


def _is_whole(line: bytes) -> bool:
    try:
        return bool(msgspec.json.decode(line))
    except (ValueError, msgspec.DecodeError, RecursionError):
        return False


@contextmanager
def opened(path: Path, choice: Choice) -> Iterator[LogReader]:
    """Refuses what is no log. The first block has been read. An empty log may just have been begun, or rotated."""
    with open_text(path, torn=True) as text, ExitStack() as stack:
        if text.read(1) or not path.is_file():
            text.seek(0)
            next(messages_in(text, path))
        text.seek(0)
        ending = "\r" if text.readline(limits.MESSAGE_BYTES).endswith("\r") else "\n"
        text.seek(0)
        if ending != "\n" or not text.encoding.startswith("utf-8") or not path.is_file():
            try:
                copy = stack.enter_context(tempfile.TemporaryFile("w+", encoding="utf-8", newline=""))
                while part := text.read(BLOCK_BYTES):
                    copy.write(part.replace(ending, "\n"))
                copy.flush()
            except OSError as error:
                raise Failure(f"{path}: cannot be turned into UTF-8 in the temporary folder: {reason(error)}") from None
            files = LogFiles(None, cast(IO[bytes], copy.buffer))
        else:
            files = LogFiles(path, stack.enter_context(path.open("rb", 0)))
        reader = LogReader(path, stack.enter_context(files), choice)
        reader.read_block()
        yield reader
