"""Every way out for a message, in the order that keeps the log ahead of the subscribers."""

import logging
import sys
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from soundranger.messages.schema import Message, to_json_lines
from soundranger.publishing.console import Console

if TYPE_CHECKING:  # `locate` starts faster without them
    from soundranger.publishing.log import LogWriter
    from soundranger.publishing.publisher import Publisher

log = logging.getLogger(__name__)

REPEAT_S = 5.0


class Outlets:
    def __init__(self, console: Console, log: "LogWriter | None" = None, publisher: "Publisher | None" = None) -> None:
        self.console, self.log, self.publisher = console, log, publisher
        self._described = time.monotonic()

    @property
    def unheard(self) -> bool:
        return self.console.closed and not self.log and not self.publisher

    def send(self, messages: Sequence[Message]) -> None:
        if not messages:
            return
        lines = to_json_lines(messages)
        if self.log:
            self.log.write(lines)
            if messages[0]["type"] == "array":
                self.log.header = to_json_lines(messages[:1])
        if self.publisher:
            for message in messages:
                self.publisher.send(message)
        self.console.show(messages, lines)
        for message in messages:
            if message["type"] == "notice" and "code" in message and not self._notices_on_screen():
                log.warning("%s", message["text"])

    def _notices_on_screen(self) -> bool:
        return bool(self.console.table and sys.stderr.isatty())

    def repeat(self, describe: Callable[[], Message]) -> None:
        """Publish the array again now and then, and to greet a new subscriber."""
        if self.publisher and (self.publisher.has_newcomer() or time.monotonic() > self._described + REPEAT_S):
            self._described = time.monotonic()
            self.publisher.send(describe())
