"""One span through the pipeline. This is what runs on a worker."""

import logging
import threading
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from math import inf
from pathlib import Path

from soundranger import __version__
from soundranger.acquisition.playback import recording_chunks
from soundranger.acquisition.windows import window_chunks
from soundranger.archive.plan import Span
from soundranger.compile_cache import cache_folder
from soundranger.config.extras import Extras
from soundranger.errors import Failure
from soundranger.flow.chunks import Chunk
from soundranger.messages.schema import Message, first_heard, to_json_lines
from soundranger.threads import on_one_core


@dataclass(frozen=True)
class Result:
    lines: bytes  # its messages as JSON Lines, numbered within the span
    warnings: list[str]
    summary: list[str]
    arrivals: int
    end: float
    progress: float


class _Warnings(logging.Handler):
    """Of one thread, since a worker may run several spans at once."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.said, self._thread = list[str](), threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self.said.append(record.getMessage())


@cache
def identity() -> str:
    """Tells checkouts apart that call themselves by one version."""
    sources = (path.read_bytes().replace(b"\r", b"") for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    return f"{__version__} ({zlib.crc32(b''.join(sources)):08x})"


def _mark(span: Span) -> Path | None:
    folder = cache_folder()
    kind = span.array.detection.sounds + " windows" * bool(span.windows) + " tracks" * span.extras.tracks
    return folder / f"{kind} {identity()}" if folder else None


def compile_for(span: Span) -> None:
    """Into the cache, from which the machine's other workers load."""
    if (mark := _mark(span)) and not mark.exists():
        from soundranger.pipeline.assembly import Pipeline

        Pipeline(span.array, windows=bool(span.windows), extras=Extras(span.extras.tracks)).warm_up()
        mark.touch()


def _chunks(span: Span) -> Iterator[Chunk]:
    if span.windows:
        return window_chunks(span.windows, span.recordings, span.array)
    return recording_chunks(span.recordings) if span.recordings else iter([Chunk(inf, arrivals=span.arrivals)])


def _own(span: Span, messages: Iterator[Message]) -> Iterator[Message]:
    """An echo goes with its event, wherever it is heard."""
    kept = set[int]()
    for message in messages:
        if message["type"] == "notice" and message.get("code") == "window":
            yield from [message] * (span.start <= message["time"] < span.end)
        elif message["type"] == "event" and span.start <= first_heard(message) < span.end:
            kept.add(message["id"])
            yield message
        elif message["type"] == "track":
            yield from [message] * (message["time"] < span.end)
        elif message["type"] == "notice" or (message["type"] == "echo" and message["of"] in kept):
            yield message


def work(span: Span, expected: str) -> Result:
    from soundranger.pipeline.assembly import Pipeline

    if identity() != expected:
        raise Failure(f"a worker that joined later runs soundranger {identity()}, and this is {expected}")
    logger, warnings = logging.getLogger("soundranger.acquisition"), _Warnings()
    logger.addHandler(warnings)
    try:
        pipeline = Pipeline(span.array, windows=bool(span.windows), tables=not span.recordings, extras=span.extras)
        lines = b"".join(to_json_lines([message]) for message in _own(span, pipeline.messages(_chunks(span))))
    finally:
        logger.removeHandler(warnings)
    return Result(lines, warnings.said, pipeline.summary()[1:], sum(pipeline.solver.arrivals), span.end, span.progress)


def work_among_others(span: Span, expected: str) -> Result:
    """Do the same on a cluster, which has a worker for each core."""
    with on_one_core():
        return work(span, expected)
