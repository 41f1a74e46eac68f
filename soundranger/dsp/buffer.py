"""The last seconds of sound, for what looks at an event's waveforms after it is matched."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from soundranger.flow.chunks import Block
from soundranger.numeric import Samples


@dataclass(frozen=True)
class Excerpt:
    samples: Samples  # zero where nothing was recorded
    start: float  # the time of the first sample
    rate: float


class _Entry(NamedTuple):
    block: Block
    filtered: Samples
    stretch: int  # the same for all blocks of one unbroken recording


class AudioBuffer:
    def __init__(self) -> None:
        self._blocks: dict[tuple[int, ...], deque[_Entry]] = {}
        self._groups: dict[int, list[tuple[tuple[int, ...], int]]] = {}  # each sensor's blocks, and its column there

    def __bool__(self) -> bool:
        return bool(self._blocks)

    def add(self, block: Block, filtered: Samples) -> None:
        if block.sensors not in self._blocks:
            self._blocks[block.sensors] = deque()
            for column, sensor in enumerate(block.sensors):
                self._groups.setdefault(sensor, []).append((block.sensors, column))
        blocks = self._blocks[block.sensors]
        blocks.append(_Entry(block, filtered, blocks[-1].stretch + (block.offset == 0) if blocks else 0))

    def forget(self, before: float) -> None:
        for blocks in self._blocks.values():
            while blocks and blocks[0].block.end < before:
                blocks.popleft()

    def excerpt(self, sensor: int, time: float, before_s: float, after_s: float, raw: bool = False) -> Excerpt | None:
        """Sound around `time`, band-passed unless `raw`. None if the sensor was not recording then."""
        for group, column in self._groups.get(sensor, ()):
            blocks = self._blocks[group]
            found = next((entry for entry in reversed(blocks) if entry.block.start <= time), None)
            if found is None or time > found.block.end + 1 / found.block.rate:
                continue
            home = found.block
            first = round((time - before_s - home.origin) * home.rate)
            samples = np.zeros(round((before_s + after_s) * home.rate), np.float32)
            for block, filtered, stretch in reversed(blocks):
                low, high = max(first, block.offset), min(first + len(samples), block.offset + len(block.samples))
                if stretch == found.stretch and low < high:
                    source = block.samples[:, column] if raw else filtered[column]
                    samples[low - first : high - first] = source[low - block.offset : high - block.offset]
                    if low == first:
                        break
            return Excerpt(samples, home.origin + first / home.rate, home.rate)
        return None
