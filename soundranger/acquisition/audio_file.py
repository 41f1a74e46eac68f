"""An audio file, read block by block, also where a power cut has damaged it."""

import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile

from soundranger.acquisition.riff import SAMPLE_BYTES, read_riff, read_samples
from soundranger.errors import InputError, reason
from soundranger.stream import Samples

log = logging.getLogger(__name__)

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
        self._plain_at: int | None = None  # where the samples begin, if they need no decoder
        if self.riff and (frame_bytes := SAMPLE_BYTES.get(self._subtype, 0) * self.channels):
            present, declared = self.riff.present_bytes // frame_bytes, self.riff.declared_bytes
            promised = declared // frame_bytes if declared else present
            if declared == 0 and present:
                self.frames = present
                log.warning(
                    "%s: its header says that it is empty; reading the %.2f s that it holds", path, self.seconds
                )
            elif promised > present:
                self._warn_short(present, promised)
            if self.frames == min(present, promised):
                self._plain_at = self.riff.data_at
        if self.frames > _UNKNOWN_FRAMES:
            self.frames = sum(len(block) for block in self.blocks(self.rate))

    @property
    def seconds(self) -> float:
        return float(self.frames / self.rate)

    def blocks(self, frames: int) -> Iterator[Samples]:
        """Arrays of shape (frames, channels), the last one shorter."""
        done = 0
        try:
            for block in self._decoded(frames) if self._plain_at is None else self._plain(frames, self._plain_at):
                if len(block):
                    done += len(block)
                    yield block
        except OSError as error:
            log.warning("%s: %s", self.path, reason(error))
        if done < self.frames < _UNKNOWN_FRAMES:
            self._warn_short(done, self.frames)

    def _plain(self, frames: int, at: int) -> Iterator[Samples]:
        """Several times faster than libsndfile, and needs no length in the header."""
        for done in range(0, self.frames, frames):
            with self.path.open("rb") as file:  # not kept open: there may be a thousand sensors
                file.seek(at + done * self.channels * SAMPLE_BYTES[self._subtype])
                block = read_samples(file, self._subtype, min(frames, self.frames - done), self.channels)
            yield block

    def _decoded(self, frames: int) -> Iterator[Samples]:
        block = np.zeros((0, self.channels), np.float32)
        try:
            with soundfile.SoundFile(self.path) as file:
                for done in range(0, self.frames, frames):
                    block = np.full((min(frames, self.frames - done), self.channels), np.nan, np.float32)
                    yield block[: (read := len(file.read(out=block)))]
                    if read < len(block):
                        return
        except soundfile.SoundFileError:
            yield block[: int(np.isfinite(block[:, -1]).sum())]  # as far as the decoder came

    def _warn_short(self, present: int, declared: int) -> None:
        log.warning("%s: cut short; it holds %.2f s of %.2f s", self.path, present / self.rate, declared / self.rate)
