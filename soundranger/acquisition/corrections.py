"""Inputs on true time, where the array file says that clocks are off."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from soundranger.config.array import Array
from soundranger.config.clocks import Clock
from soundranger.flow.chunks import Chunk

if TYPE_CHECKING:
    from soundranger.acquisition.recordings import Recording


def _by_clock(array: Array, sensors: Sequence[int]) -> dict[Clock, list[int]]:
    """The places in `sensors` of those that share each."""
    groups: dict[Clock, list[int]] = {}
    for k, sensor in enumerate(sensors):
        groups.setdefault(array.clocks[sensor], []).append(k)
    return groups


def corrected_recordings(recordings: "list[Recording]", array: Array) -> "list[Recording]":
    """A file whose channels have different clocks is read once for each."""
    if not any(array.clocks):
        return recordings
    return [
        replace(
            one,
            sensors=tuple(one.sensors[k] for k in own),
            columns=tuple(one.columns[k] for k in own),
            start=clock.true_time(one.start),
            rate=one.rate * (1 + clock.drift),
        )
        for one in recordings
        for clock, own in _by_clock(array, one.sensors).items()
    ]


def corrected_chunks(chunks: Iterable[Chunk], array: Array) -> Iterator[Chunk]:
    """For what cannot be read out of turn. The watermark is that of the clock that is furthest ahead."""
    clocks = _by_clock(array, range(len(array.ids)))
    for chunk in chunks:
        if any(clocks):
            arrivals = chunk.arrivals.copy()
            for clock, sensors in clocks.items():
                own = np.isin(arrivals["sensor"], sensors)
                arrivals["time"][own] = clock.true_time(arrivals["time"][own])
            blocks = [
                replace(
                    block,
                    sensors=tuple(block.sensors[k] for k in own),
                    samples=block.samples[:, own],
                    origin=clock.true_time(block.origin),
                    rate=block.rate * (1 + clock.drift),
                )
                for block in chunk.blocks
                for clock, own in _by_clock(array, block.sensors).items()
            ]
            watermark = min(clock.true_time(chunk.watermark) for clock in clocks)
            chunk = replace(chunk, watermark=watermark, blocks=blocks, arrivals=arrivals)
        yield chunk
