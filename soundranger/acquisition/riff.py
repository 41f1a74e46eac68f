"""The chunks of a WAV file, for what libsndfile does not tell: start times, and damage."""

import struct
from dataclasses import dataclass
from pathlib import Path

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
