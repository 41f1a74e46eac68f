"""AudioMoth's triggered recordings, in which one block stands for each silence.

That block has 256 samples of 16 bits. Its first 32 are -1 or 1, the bits of the number of blocks that were left out,
lowest first. The rest are 0. It is known by that alone, since repacking a file moves it off the card's sectors.
"""

from collections.abc import Iterable

import numpy as np

from soundranger.numeric import Samples

BLOCK_FRAMES, BITS = 256, 32
STEP = np.float32(2.0**-15)  # the sample 1


def find_silences(pieces: Iterable[Samples]) -> list[tuple[int, int]]:
    """Return the stored frame at which each such block begins, and the frames that it stands for."""
    silences, wave, first = dict[int, int](), np.zeros(0, np.float32), 0
    for piece in pieces:
        kept = wave[-BLOCK_FRAMES:]
        first, wave = first + len(wave) - len(kept), np.concatenate([kept, piece[:, 0]])
        sparse = wave[::BITS]  # just one of these lies among a block's bits
        for k in np.flatnonzero((np.abs(sparse[:-3]) == STEP) & (sparse[1:-2] == 0) & (sparse[3:] == 0)) * BITS:
            at = k + int((wave[k : k + BITS + 1] == 0).argmax()) - BITS
            bits, rest = np.split(wave[max(at, 0) : at + BLOCK_FRAMES], [BITS])
            if len(rest) == BLOCK_FRAMES - BITS and (np.abs(bits) == STEP).all() and not rest.any():
                silences[int(first + at)] = int((bits > 0) @ (1 << np.arange(BITS, dtype=np.int64))) * BLOCK_FRAMES
    return [silence for silence in silences.items() if silence[1]]
