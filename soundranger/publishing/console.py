"""Standard output: a table on a terminal, and JSON Lines anywhere else."""

import os
import queue
import shutil
import sys
import threading
from collections.abc import Callable, Sequence

from soundranger.errors import Failure, is_closed_pipe, reason
from soundranger.messages.schema import Message
from soundranger.publishing.terminal import TerminalTable

BACKLOG = 4096  # writes


def _write_all(descriptor: int, data: bytes) -> None:
    view = memoryview(data)
    while view:
        view = view[os.write(descriptor, view) :]


class Relay:
    """Writes from a thread of its own, and drops what a stalled reader leaves no room for."""

    def __init__(self, descriptor: int) -> None:
        self.dropped = 0
        self._descriptor = descriptor
        self._queue: queue.Queue[bytes | None] = queue.Queue()
        self._thread = threading.Thread(target=self._drain, daemon=True)
        self._thread.start()

    def write(self, data: bytes | str) -> None:
        data = data.encode(errors="replace") if isinstance(data, str) else data
        if self._queue.qsize() < BACKLOG:
            self._queue.put(data)
        else:
            self.dropped += data.count(b"\n")

    def flush(self) -> None:
        """Nothing is held back but by the reader."""

    def close(self) -> None:
        self._queue.put(None)
        self._thread.join(1.0)

    def _drain(self) -> None:
        while (data := self._queue.get()) is not None:
            try:
                _write_all(self._descriptor, data)
            except OSError:
                self.dropped += data.count(b"\n")


class Console:
    """A `live` console never makes its caller wait."""

    def __init__(self, live: bool = False, echoes: bool = False) -> None:
        self.closed = sys.stdout is None  # nobody reads any more
        on_terminal = not self.closed and sys.stdout.isatty()
        self.table = TerminalTable(echoes, shutil.get_terminal_size().columns) if on_terminal else None
        self.before_write: Callable[[], object] | None = None
        self._relay = Relay(sys.stdout.fileno()) if live and not self.closed else None

    @property
    def dropped(self) -> int:
        return self._relay.dropped if self._relay else 0

    def show(self, messages: Sequence[Message], json_lines: bytes) -> None:
        if self.table:
            self._print([line for message in messages for line in self.table.lines(message)])
        else:
            self._write(json_lines)

    def _print(self, lines: Sequence[str]) -> None:
        if lines:
            if self.before_write:
                self.before_write()
            self._write("".join(f"{line}\n" for line in lines).encode(sys.stdout.encoding, errors="replace"))

    def _write(self, data: bytes) -> None:
        if self._relay:
            self._relay.write(data)
        elif not self.closed:
            try:
                _write_all(sys.stdout.fileno(), data)
            except OSError as error:
                if not is_closed_pipe(error):
                    raise Failure(f"standard output: {reason(error)}") from None
                self.closed = True

    def close(self) -> None:
        if self.table:
            self._print(self.table.folded())
        if self._relay:
            self._relay.close()
