"""AudioMoth's triggered recordings, in which one block stands for each silence.

That block has 512 bytes and is aligned in the file. Its first 32 samples are -1 or 1, the bits of the number of
blocks that were left out, lowest first. The rest are 0.
"""

from pathlib import Path

import numpy as np

BLOCK_BYTES, BLOCK_FRAMES, BITS = 512, 256, 32
AT_ONCE = 8192  # blocks


def find_silences(path: Path, data_at: int, frames: int) -> list[tuple[int, int]]:
    """The stored frame at which each such block begins, and the frames that it stands for."""
    first, silences = -data_at % BLOCK_BYTES // 2, []
    with path.open("rb") as file:
        file.seek(data_at + 2 * first)
        for at in range(first, frames - BLOCK_FRAMES + 1, AT_ONCE * BLOCK_FRAMES):
            count = min(AT_ONCE, (frames - at) // BLOCK_FRAMES)
            blocks = np.frombuffer(file.read(count * BLOCK_BYTES), "<i2").reshape(-1, BLOCK_FRAMES)
            for k in np.flatnonzero(
                (np.abs(blocks[:, :BITS]) == 1).all(axis=1) & ~blocks[:, BITS:].any(axis=1)
            ).tolist():
                left_out = int((blocks[k, :BITS] == 1) @ (1 << np.arange(BITS, dtype=np.int64)))
                silences += [(at + k * BLOCK_FRAMES, left_out * BLOCK_FRAMES)] * bool(left_out)
    return silences
