"""The filtered events as a file, written by the exports while the browser takes it."""

import asyncio
import io
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, TextIO

from aiohttp import web

from soundranger.errors import InputError
from soundranger.messages.schema import Message, to_json_lines
from soundranger.reports.exports import write_csv
from soundranger.web.feed import Feed
from soundranger.web.rows import Filter

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

log = logging.getLogger(__name__)

BUFFER_BYTES = 1 << 18


def _write_log(messages: Iterable[Message], file: TextIO) -> None:
    file.writelines(to_json_lines([message]).decode() for message in messages)


def _write_geojson(messages: Iterable[Message], file: TextIO) -> None:
    from soundranger.reports.geojson import write_geojson

    write_geojson(messages, file)


WRITERS: dict[str, Callable[[Iterable[Message], TextIO], None]] = {
    "csv": write_csv,
    "geojson": _write_geojson,
    "jsonl": _write_log,
}


class _Outflow(io.RawIOBase):
    """Lets a thread write to a response."""

    def __init__(self, response: web.StreamResponse, feed: Feed) -> None:
        self._response, self._feed, self._loop = response, feed, asyncio.get_running_loop()

    def writable(self) -> bool:
        return True

    def write(self, data: "ReadableBuffer") -> int:
        if not self._feed.closed:
            sent = asyncio.run_coroutine_threadsafe(self._response.write(block := bytes(data)), self._loop)
            while not self._feed.closed:
                with suppress(TimeoutError):
                    sent.result(0.2)
                    return len(block)
        raise ConnectionAbortedError


def _messages(feed: Feed, wanted: Filter, end: int) -> Iterator[Message]:
    if feed.array:
        yield feed.array
    for message in feed.chosen(wanted, end):
        if message is None:
            raise InputError("a chosen line is damaged, or has left since; `soundranger export` passes such lines over")
        yield message
    yield from feed.chosen_points(wanted)


async def send(request: web.Request, response: web.StreamResponse, feed: Feed, wanted: Filter, end: int) -> None:
    """A file that cannot be whole is broken off, so that the browser shows it as failed."""
    write, outflow = WRITERS[request.match_info["ending"]], _Outflow(response, feed)

    def work() -> None:
        with io.TextIOWrapper(io.BufferedWriter(outflow, BUFFER_BYTES), "utf-8", "replace", newline="") as file:
            write(_messages(feed, wanted, end), file)

    try:
        await asyncio.to_thread(work)
    except (InputError, ConnectionError) as error:
        if isinstance(error, InputError):
            log.warning("a download was broken off: %s", error)
        if request.transport:
            request.transport.abort()
