"""Recordings, side by side and one after another, as one stream of chunks."""

import logging
from collections import deque
from collections.abc import Iterator, Sequence
from math import inf

import numpy as np

from soundranger.acquisition.drifts import LARGEST_DRIFT
from soundranger.acquisition.recordings import Recording
from soundranger.flow.chunks import Block, Chunk
from soundranger.threads import has_a_second_core, made_ahead

log = logging.getLogger(__name__)

BLOCK_SAMPLES = 1 << 19  # of several channels: fewer are not worth a second core, and more take memory
ALL_SAMPLES = 1 << 21  # in the blocks of all files together, unless those would be shorter than a second
POOL_BYTES = 24 << 20  # having once freed so much, glibc reuses the blocks' memory and does not fault it in anew
SEAM_S = 4e-4  # by which the stated end of one file and start of the next may differ


def _blocks(recordings: Sequence[Recording], step_s: float, sensors: int) -> Iterator[Block]:
    """The recordings of one group of sensors. A file that starts where the last ended continues it."""
    held: Block | None = None  # kept back until it is known whether the recording ends with it
    for recording in recordings:
        file, columns, rate = recording.file, list(recording.columns), recording.rate
        first, last = recording.part or (0, file.frames)
        origin, offset, skip = recording.start + first / rate, 0, 0
        if held:
            early = held.end - origin
            if held.rate == rate and abs(early) <= max(recording.slack_s, 0.5 / rate):
                origin, offset = held.origin, held.offset + len(held.samples)
            elif abs(held.rate / rate - 1) < 2 * LARGEST_DRIFT and rate != file.rate and abs(early) <= SEAM_S:
                offset = held.offset + len(held.samples)  # the card runs on, and each file has its own measure of it
                origin -= offset / rate
            elif early > 0:
                skip = int(np.ceil(early * rate))
                origin += skip / rate
                if early > 0.01:
                    log.warning("%s: its first %.3f s overlap the file before and are left out", file.path, early)
        cached = BLOCK_SAMPLES / file.channels if file.channels > 1 else inf
        frames = max(1, round(min(step_s * file.rate, max(ALL_SAMPLES / sensors, file.rate), cached)))
        for samples in file.blocks(frames, first, last):
            samples, skip = samples[skip:], max(0, skip - len(samples))
            if not len(samples):
                continue
            if held:
                yield held if offset else _as_last(held)
            if columns != list(range(file.channels)):
                samples = np.ascontiguousarray(samples[:, columns])
            held = Block(recording.sensors, samples, rate, origin, offset)
            offset += len(samples)
    if held:
        yield _as_last(held)


def _as_last(block: Block) -> Block:
    return Block(block.sensors, block.samples, block.rate, block.origin, block.offset, last=True)


def recording_chunks(recordings: Sequence[Recording], step_s: float = inf) -> Iterator[Chunk]:
    """Each chunk holds the next block of every group that is furthest behind, and spans at most `step_s`.

    Compressed files are decoded on a second core.
    """
    chunks = _chunks(recordings, step_s)
    ahead = step_s == inf and has_a_second_core() and all(one.file.suits_a_thread for one in recordings)
    return made_ahead(chunks) if ahead else chunks


def _chunks(recordings: Sequence[Recording], step_s: float) -> Iterator[Chunk]:
    np.empty(POOL_BYTES, np.uint8)
    groups: dict[tuple[int, ...], list[Recording]] = {}
    for recording in sorted(recordings, key=lambda recording: recording.start):
        groups.setdefault(recording.sensors, []).append(recording)
    total = sum(one.part[1] - one.part[0] if one.part else one.file.frames for one in recordings)
    sensors = sum(map(len, groups))
    streams = [_blocks(group, step_s, sensors) for group in groups.values()]
    heads = deque((block, stream) for stream in streams if (block := next(stream, None)))
    done = 0
    while heads:
        until, blocks = min(block.end for block, _ in heads), []
        for _ in range(len(heads)):
            block, stream = heads.popleft()
            following = block
            if block.start < until or block.end <= until:
                blocks.append(block)
                done += len(block.samples)
                following = next(stream, None)  # type: ignore[assignment]
            if following:
                heads.append((following, stream))
        watermark = min((block.start for block, _ in heads), default=max(block.end for block in blocks))
        yield Chunk(watermark, blocks, progress=done / total)
