"""An audio file, read block by block, also where a power cut has damaged it."""

import io
import logging
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np
import soundfile

from soundranger.acquisition.riff import read_riff
from soundranger.errors import InputError, reason
from soundranger.stream import Samples

log = logging.getLogger(__name__)

_SAMPLE_BYTES = {"PCM_U8": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}
_UNKNOWN_FRAMES = 1 << 60  # libsndfile's length of a FLAC stream that was never closed lies above this


class AudioFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self.riff = read_riff(path)
            with soundfile.SoundFile(path) as file:
                self.rate, self.channels, self.frames = file.samplerate, file.channels, file.frames
                self.comment, self._subtype = file.comment, file.subtype
        except OSError as error:
            raise InputError(f"{path}: {reason(error)}") from None
        except (soundfile.SoundFileError, TypeError) as error:
            cause = getattr(error, "error_string", "no header").rstrip(".").lower()
            raise InputError(f"{path}: cannot be read as audio: {cause}") from None
        self._headless = False
        if self.riff and (frame_bytes := _SAMPLE_BYTES.get(self._subtype, 0) * self.channels):
            present, declared = self.riff.present_bytes // frame_bytes, self.riff.declared_bytes
            if declared == 0 and present:
                self._headless, self.frames = True, present
                log.warning(
                    "%s: its header says that it is empty; reading the %.2f s that it holds", path, self.seconds
                )
            elif declared and declared // frame_bytes > present:
                self._warn_short(present, declared // frame_bytes)
        if self.frames > _UNKNOWN_FRAMES:
            self.frames = sum(len(block) for block in self.blocks(self.rate))

    @property
    def seconds(self) -> float:
        return float(self.frames / self.rate)

    def blocks(self, frames: int) -> Iterator[Samples]:
        """Arrays of shape (frames, channels), the last one shorter."""
        with ExitStack() as stack:
            file, done = self._open(stack), 0
            while done < self.frames:
                block = np.empty((min(frames, self.frames - done), self.channels), np.float32)
                if not self.riff:
                    block[:, -1] = np.nan  # shows how far a decoder came before it failed
                try:
                    read = len(file.read(out=block))
                    whole = read == len(block)
                except soundfile.SoundFileError:
                    read, whole = 0 if self.riff else int(np.isfinite(block[:, -1]).sum()), False
                done += read
                if read:
                    yield block[:read]
                if not whole:
                    if done < self.frames < _UNKNOWN_FRAMES:
                        self._warn_short(done, self.frames)
                    return

    def _open(self, stack: ExitStack) -> Any:
        try:
            if not (self._headless and self.riff):
                return stack.enter_context(soundfile.SoundFile(self.path))
            data = _Tail(stack.enter_context(self.path.open("rb")), self.riff.data_at)
            form = {"samplerate": self.rate, "channels": self.channels, "subtype": self._subtype, "endian": "LITTLE"}
            return stack.enter_context(soundfile.SoundFile(data, format="RAW", **form))
        except (OSError, soundfile.SoundFileError) as error:
            raise InputError(f"{self.path}: can no longer be opened: {error}") from None

    def _warn_short(self, present: int, declared: int) -> None:
        log.warning("%s: cut short; it holds %.2f s of %.2f s", self.path, present / self.rate, declared / self.rate)


class _Tail:
    """A file from `start` on, as a file."""

    def __init__(self, file: IO[bytes], start: int) -> None:
        self._file, self._start = file, start
        self.seek(0)

    def read(self, size: int) -> bytes:
        return self._file.read(size)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset + self._start * (whence == io.SEEK_SET), whence) - self._start

    def tell(self) -> int:
        return self._file.tell() - self._start
