"""The chunks of a WAV file, for what libsndfile does not give: notes, BW64, long files and damaged ones."""

import os
import re
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from soundranger.numeric import Samples

SAMPLE_BYTES = {"PCM_U8": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}
MOST_CHUNKS, LARGEST_NOTE = 256, 1 << 20
_NOTES = (b"bext", b"guan", b"LIST", b"ds64", b"fmt ")
_SUBTYPES = {
    (1, 8): "PCM_U8",
    (1, 16): "PCM_16",
    (1, 24): "PCM_24",
    (1, 32): "PCM_32",
    (3, 32): "FLOAT",
    (3, 64): "DOUBLE",
}
_EXTENSIBLE = 0xFFFE
TRAILER_BYTES = 1024  # fewer after the samples are a tag or padding
_OPEN_ENDED = 0xFFFFFFFF


@dataclass(frozen=True)
class Riff:
    notes: dict[bytes, bytes]  # metadata chunks by their tag
    data_at: int
    declared_bytes: int | None  # None where the writer left the length open
    true_bytes: int  # of samples

    @property
    def plain_format(self) -> tuple[str, int, int] | None:
        """Subtype, channels and rate, if the samples need no decoder."""
        if len(form := self.notes.get(b"fmt ", b"")) < 16:
            return None
        code, channels, rate, _, frame_bytes, bits = struct.unpack_from("<HHIIHH", form)
        subtype = _SUBTYPES.get((int.from_bytes(form[24:26], "little") if code == _EXTENSIBLE else code, bits))
        return (subtype, channels, rate) if subtype and rate and 0 < 8 * frame_bytes == bits * channels else None

    @property
    def comment(self) -> str:
        _, found, rest = self.notes.get(b"LIST", b"").partition(b"ICMT")
        return rest[4 : 4 + int.from_bytes(rest[:4], "little")].rstrip(b"\0").decode(errors="replace") if found else ""


def _true_size(file: IO[bytes], at: int, declared: int, length: int) -> int:
    """Past 4 GiB the length field wraps or sticks, and after a power cut it is stale. Samples end where the file
    does, or where another chunk begins."""
    for size in reversed(range(declared, length - at + 1, 1 << 32)):
        file.seek(at + size + size % 2)
        header, left = file.read(8), length - at - size
        chunk = re.match(rb"[A-Za-z_][\w ]{3}", header) and int.from_bytes(header[4:], "little") <= left
        if size and (left < TRAILER_BYTES or chunk or header[:3] == b"ID3"):
            return size
    return length - at


def read_riff(path: Path) -> Riff | None:
    """None if this is no WAV or RF64 file with a data chunk."""
    notes: dict[bytes, bytes] = {}
    data: tuple[int, int | None, int] | None = None
    with path.open("rb") as file:
        head, length = file.read(12), os.fstat(file.fileno()).st_size
        if head[:4] not in (b"RIFF", b"RF64", b"BW64") or head[8:] != b"WAVE":
            return None
        for _ in range(MOST_CHUNKS):
            if len(header := file.read(8)) < 8:
                break
            (tag, size), at = struct.unpack("<4sI", header), file.tell()
            if tag == b"data":
                if size == _OPEN_ENDED and len(notes.get(b"ds64", b"")) >= 16:
                    size = min(struct.unpack_from("<Q", notes[b"ds64"], 8)[0], 1 << 48)
                declared, size = None if size == _OPEN_ENDED else size, _true_size(file, at, size, length)
                data = at, declared, size
            elif tag in _NOTES and size <= LARGEST_NOTE:
                notes[tag] = notes.get(tag, b"") + file.read(size)
            file.seek(min(at + size + size % 2, length))
    return Riff(notes, *data) if data else None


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
