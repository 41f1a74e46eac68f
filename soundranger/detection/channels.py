"""Judge raw channels: their levels, and which are dead, clipped or copies of another."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from soundranger.dsp.bandpass import CLIPPED, LOUDEST
from soundranger.flow.chunks import Chunk
from soundranger.numeric import Floats

DEAD_DBFS = -120.0
DEAD_BELOW_DB = 40.0  # under the typical channel
COPY = 0.9999  # correlation


@dataclass(frozen=True)
class Channel:
    """What `check` tells of one channel."""

    level_dbfs: float  # without any DC offset
    peak_dbfs: float
    faults: list[str]


def judge_channels(chunks: Iterable[Chunk], ids: tuple[str, ...]) -> list[Channel | None]:
    """Read all chunks and return each sensor's level and faults, or None for one that gave no sound at all."""
    (frames, squares, peaks), (clipped, damaged) = np.zeros((3, len(ids))), np.zeros((2, len(ids)))
    products: dict[tuple[int, ...], Floats] = {}
    for block in (block for chunk in chunks for block in chunk.blocks):
        sensors, sound = list(block.sensors), np.abs(block.samples) < LOUDEST
        samples = np.where(sound, block.samples, 0).astype(float)
        frames[sensors] += len(samples)
        squares[sensors] += samples.var(axis=0) * len(samples)
        peaks[sensors] = np.maximum(peaks[sensors], np.abs(samples).max(axis=0))
        clipped[sensors] += (np.abs(samples) >= CLIPPED).sum(axis=0)
        damaged[sensors] += (~sound).sum(axis=0)
        steps = np.diff(samples, axis=0)  # hum is alike on all channels, and hardly changes from sample to sample
        products[block.sensors] = products.get(block.sensors, 0) + steps.T @ steps
    with np.errstate(divide="ignore", invalid="ignore"):
        levels, tops = 10 * np.log10(squares / frames), 10 * np.log10(peaks**2)
    lowest = max(DEAD_DBFS, float(np.median(levels[frames > 0])) - DEAD_BELOW_DB) if frames.any() else DEAD_DBFS
    faults = [
        ["dead"] * bool(level < lowest)
        + [f"clipped in {c:.0f} samples"] * bool(c)
        + [f"{d:.0f} samples NaN or infinite"] * bool(d)
        for level, c, d in zip(levels, clipped, damaged)
    ]
    for group, product in products.items():
        scale = np.sqrt(np.outer(product.diagonal(), product.diagonal()))
        for copy, row in enumerate(np.tril(np.abs(product) > COPY * scale, -1)):
            faults[group[copy]] += [f"duplicate of {ids[group[row.argmax()]]!r}"] * bool(row.any())
    return [
        Channel(level, top, said) if count else None for count, level, top, said in zip(frames, levels, tops, faults)
    ]
