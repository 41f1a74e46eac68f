"""Files at the pace of their sound."""

import time
from collections.abc import Iterator
from dataclasses import replace

from soundranger.flow.arrivals import ONSET
from soundranger.flow.chunks import Chunk


def paced(chunks: Iterator[Chunk], step_s: float) -> Iterator[Chunk]:
    """Give each chunk out when its last sample or arrival is due, and empty ones through the silences."""
    zero = None  # the monotonic clock at the stream's time 0
    for chunk in chunks:
        ends = [*(block.end for block in chunk.blocks), *chunk.arrivals["time"][-1:].tolist()]
        due = max(ends, default=chunk.watermark)
        chunk = replace(chunk, watermark=min(chunk.watermark, due))
        if zero is None:
            yield chunk
            if chunk.blocks or (chunk.arrivals["kind"] == ONSET).any():  # the clock starts with the first sound
                zero = time.monotonic() - due
            continue
        starts = [*(block.start for block in chunk.blocks), *chunk.arrivals["time"][:1].tolist()]
        begins = min([*starts, chunk.watermark])
        while (now := time.monotonic() - zero) < due:
            if now < begins:
                yield Chunk(now, progress=chunk.progress)
            time.sleep(min(due - now, step_s))
        yield chunk
