"""The audio of each marked window, cut from blocks that come only once."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from math import ceil, floor, inf
from pathlib import Path

from soundranger.acquisition.window_table import read_windows
from soundranger.acquisition.windows import span_of
from soundranger.config.array import Array
from soundranger.errors import InputError
from soundranger.flow.chunks import Block, Chunk, Window


class WindowCutter:
    """Holds only the blocks that the next window needs. The table's times count from the first frame."""

    def __init__(self, path: Path, array: Array) -> None:
        rows = sorted(read_windows(path), key=lambda row: row.start)
        if other := next((row for row in rows if row.file != rows[0].file), None):
            raise InputError(f"{path}, line {other.line}: names a second recording, and samples in memory are one")
        self._array, self._rows, self._blocks, self._start = array, deque(rows), deque[Block](), inf

    def push(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        """Yield the chunks of each window whose audio has now all come."""
        for chunk in chunks:
            self._blocks += chunk.blocks
            self._start = chunk.blocks[0].start if self._start == inf else self._start
            yield from self._due(chunk.watermark)

    def finish(self) -> Iterator[Chunk]:
        """Yield the chunks of the windows that reach past the end."""
        self._start = 0.0 if self._start == inf else self._start
        return self._due(inf)

    def _due(self, watermark: float) -> Iterator[Chunk]:
        while self._rows:
            row = self._rows[0]
            window = Window(self._start + row.start, self._start + row.end, row.band_hz, row.label, row.line)
            start, end = span_of(window, self._array)
            while self._blocks and self._blocks[0].end <= start:
                self._blocks.popleft()
            if end > watermark:
                return
            self._rows.popleft()
            yield Chunk(window.start, gap=True)
            parts = [part for block in self._blocks if len((part := _between(block, start, end)).samples)]
            yield Chunk(end, parts, window=window)
        self._blocks.clear()


def _between(block: Block, start: float, end: float) -> Block:
    """Return the part of a block within these times, counted from the first frame of the span."""
    base = max(floor((start - block.origin) * block.rate), 0)
    first, last = max(base - block.offset, 0), max(ceil((end - block.origin) * block.rate) - block.offset, 0)
    origin, offset = block.origin + base / block.rate, block.offset + first - base
    return replace(block, samples=block.samples[first:last], origin=origin, offset=offset)
