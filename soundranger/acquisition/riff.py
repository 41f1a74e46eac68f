"""The chunks of a WAV file, for what libsndfile does not give: start times, and the samples of a damaged file."""

import struct
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from soundranger.stream import Samples

SAMPLE_BYTES = {"PCM_U8": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}
MOST_CHUNKS, LARGEST_NOTE = 256, 1 << 20
_NOTES = (b"bext", b"guan", b"LIST", b"ds64")
_OPEN_ENDED = 0xFFFFFFFF


@dataclass(frozen=True)
class Riff:
    notes: dict[bytes, bytes]  # metadata chunks by their tag
    data_at: int
    declared_bytes: int | None  # None where the writer left the length open
    present_bytes: int  # from `data_at` to the end of the file


def read_riff(path: Path) -> Riff | None:
    """None if this is no WAV or RF64 file with a data chunk."""
    notes: dict[bytes, bytes] = {}
    data: tuple[int, int] | None = None
    with path.open("rb") as file:
        head = file.read(12)
        if head[:4] not in (b"RIFF", b"RF64", b"BW64") or head[8:] != b"WAVE":
            return None
        for _ in range(MOST_CHUNKS):
            if len(header := file.read(8)) < 8:
                break
            (tag, size), at = struct.unpack("<4sI", header), file.tell()
            if tag == b"data":
                if size == _OPEN_ENDED and len(notes.get(b"ds64", b"")) >= 16:
                    size = min(struct.unpack_from("<Q", notes[b"ds64"], 8)[0], 1 << 48)
                data = at, size
                if not size:
                    break
            elif tag in _NOTES and size <= LARGEST_NOTE:
                notes[tag] = notes.get(tag, b"") + file.read(size)
            file.seek(min(at + size + size % 2, path.stat().st_size))
    if data is None:
        return None
    return Riff(notes, data[0], None if data[1] == _OPEN_ENDED else data[1], path.stat().st_size - data[0])


def read_samples(file: IO[bytes], subtype: str, frames: int, channels: int) -> Samples:
    """Up to `frames` of uncompressed samples, at a full scale of 1."""
    size = SAMPLE_BYTES[subtype]
    data = file.read(frames * channels * size)
    shape = len(data) // (channels * size), channels
    if subtype == "PCM_24":  # each with the byte before it as its lowest, which is then shifted out
        values = np.ndarray(shape, "<i4", b"\0" + data, strides=(3 * channels, 3)) >> 8
    else:
        kind = "u" if subtype == "PCM_U8" else "i" if subtype.startswith("PCM") else "f"
        values = np.ndarray(shape, f"<{kind}{size}", data)
    with np.errstate(over="ignore", invalid="ignore"):
        samples = values.astype(np.float32)
    if subtype.startswith("PCM"):
        samples *= np.float32(2.0 ** (1 - 8 * size))
    return samples - np.float32(1) if subtype == "PCM_U8" else samples
