"""The audio around windows, cut from blocks that come only once."""

from collections import deque
from collections.abc import Iterable, Iterator
from math import inf

from soundranger.acquisition.tables.listing import Tables, windows_of
from soundranger.acquisition.windows import Stretch, stretches
from soundranger.config.array import Array
from soundranger.errors import InputError
from soundranger.flow.chunks import Block, Chunk


class WindowCutter:
    """Holds only the blocks that a later stretch may need. The tables' times count from the first frame."""

    def __init__(self, tables: Tables, array: Array) -> None:
        self._rows = [(str(path), row) for path, rows in tables.read() for row in rows]
        for table, row in self._rows:
            if row.file != self._rows[0][1].file:
                raise InputError(f"{table}, line {row.line}: names a second recording, and samples in memory are one")
        self._array, self._stretches, self._blocks, self._begun = array, deque[Stretch](), deque[Block](), False

    def push(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        """Yield what these chunks hold of the stretches."""
        for chunk in chunks:
            self._place(chunk.blocks[0].start)
            self._blocks += chunk.blocks
            yield from self._due(chunk.watermark, chunk.blocks)

    def finish(self) -> Iterator[Chunk]:
        """Yield the stretches that reach past the end."""
        self._place(0.0)
        return self._due(inf, ())

    def _place(self, origin: float) -> None:
        windows = [window for table, row in self._rows for window in windows_of(row, table, origin)]
        self._stretches += stretches(sorted(windows, key=lambda window: window.start), self._array)
        self._rows = []

    def _due(self, watermark: float, new: Iterable[Block]) -> Iterator[Chunk]:
        while self._stretches and (stretch := self._stretches[0]).start < watermark:
            if not self._begun:
                yield Chunk(stretch.start, gap=True, windows=stretch.windows)
                new = self._blocks
            parts = [part for block in new if len((part := block.between(stretch.start, stretch.end)).samples)]
            yield Chunk(min(stretch.end, watermark), parts)
            self._begun = stretch.end > watermark
            if self._begun:
                break
            self._stretches.popleft()
        while self._blocks and self._blocks[0].end <= watermark:
            self._blocks.popleft()
