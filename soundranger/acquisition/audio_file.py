"""An audio file, read block by block, also where a power cut has damaged it."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import soundfile

from soundranger.acquisition.folding import BLOCK_FRAMES, find_silences
from soundranger.acquisition.formats import UNREAD_ENDINGS
from soundranger.acquisition.riff import SAMPLE_BYTES, Riff, read_riff, read_samples
from soundranger.errors import InputError, reason
from soundranger.numeric import Samples

log = logging.getLogger(__name__)

SKIPS_S = (1, 10, 100)  # past damage, to where decoding is tried again
SEARCHED_FRAMES = 1 << 20  # at a time, for folded silences
MARKED = 64  # one frame in so many shows whether the decoder came that far
_UNKNOWN_FRAMES = 1 << 60  # libsndfile's length of a FLAC stream that was never closed lies above this


@contextmanager
def _hushed(wanted: bool) -> Iterator[None]:
    """The MP3 decoder writes its own complaints to standard error."""
    with ExitStack() as stack:
        if wanted and sys.stderr:
            stack.callback(os.close, saved := os.dup(2))
            stack.callback(os.dup2, saved, 2)
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), 2)
        yield


class _Onward(soundfile.SoundFile):
    def seekable(self) -> bool:
        """Else soundfile seeks after every read, which makes FLAC search for its frame and decode that again."""
        return False


class AudioFile:
    """`frames` are those that it holds, and `meant_frames` those that it held before it was cut short."""

    def __init__(self, path: Path) -> None:
        self.path, self._mp3 = path, path.suffix.lower() == ".mp3"
        self._plain_at: int | None = None  # where the samples begin, if they need no decoder
        self._silences: list[tuple[int, int]] = []
        self.expansion = 1.0
        try:
            self.riff = read_riff(path)
            if self.riff and (plain := self.riff.plain_format):
                self._take_plain(self.riff, *plain)
                return
            with _hushed(self._mp3), soundfile.SoundFile(path) as file:
                self.rate, self.channels, self.frames = file.samplerate, file.channels, file.frames
                self.comment = file.comment
        except OSError as error:
            raise InputError(f"{path}: {reason(error)}") from None
        except (soundfile.SoundFileError, TypeError) as error:
            cause = getattr(error, "error_string", "no header").rstrip(".").lower()
            with path.open("rb") as raw:
                if path.suffix.lower() in UNREAD_ENDINGS or raw.read(8)[4:] == b"ftyp":
                    cause = "its format is not read; convert it to WAV or FLAC, with ffmpeg or its maker's tool"
            raise InputError(f"{path}: cannot be read as audio: {'no MP3 frames' if self._mp3 else cause}") from None
        if self.frames > _UNKNOWN_FRAMES:
            self.frames = sum(len(block) for block in self.blocks(self.rate))
        self.meant_frames = self.frames

    def _take_plain(self, riff: Riff, subtype: str, channels: int, rate: int) -> None:
        self._subtype, self.channels, self.rate, self.comment = subtype, channels, rate, riff.comment
        self._plain_at, frame_bytes = riff.data_at, SAMPLE_BYTES[subtype] * channels
        self.frames = riff.true_bytes // frame_bytes
        declared = self.frames if riff.declared_bytes is None else riff.declared_bytes // frame_bytes
        self.meant_frames = max(self.frames, declared)
        if declared > self.frames:
            self._warn_short(self.frames, declared)
        elif declared < self.frames and (riff.true_bytes - (riff.declared_bytes or 0)) % (1 << 32):
            said = f"holds {declared / rate:.2f} s" if declared else "is empty"
            log.warning(
                "%s: its header says that it %s; reading the %.2f s that it holds", self.path, said, self.seconds
            )

    def note(self, tag: bytes) -> bytes:
        return self.riff.notes.get(tag, b"") if self.riff else b""

    def unfold(self) -> None:
        """From now on, the silences of a triggered recording have their true length, as digital zeros."""
        if self.channels == 1 and not self._silences:
            self._silences = find_silences(self.blocks(SEARCHED_FRAMES))
            self.frames = self.meant_frames = self.frames + sum(length - BLOCK_FRAMES for _, length in self._silences)

    def speed_up(self, expansion: float) -> None:
        """From now on, a recording that was stored so many times too slow has its true rate."""
        self.rate, self.expansion = round(self.rate * expansion), expansion

    @property
    def seconds(self) -> float:
        return float(self.frames / self.rate)

    @property
    def suits_a_thread(self) -> bool:
        """Whether it needs a decoder, and that leaves standard error alone."""
        return self._plain_at is None and not self._mp3

    def blocks(self, frames: int, first: int = 0, last: int | None = None) -> Iterator[Samples]:
        """From frame `first` to before `last`, in arrays of shape (frames, channels) or shorter."""
        done, last = first, self.frames if last is None else last
        try:
            for block in self._unfolded(frames, first, last):
                if len(block):
                    done += len(block)
                    yield block
        except OSError as error:
            log.warning("%s: %s", self.path, reason(error))
        if done < last < _UNKNOWN_FRAMES:
            self._warn_short(done, self.frames)

    def _plain(self, frames: int, first: int, last: int) -> Iterator[Samples]:
        """Several times faster than libsndfile, and needs no length in the header."""
        for done in range(first, last, frames):
            with self.path.open("rb") as file:  # not kept open: there may be a thousand sensors
                file.seek((self._plain_at or 0) + done * self.channels * SAMPLE_BYTES[self._subtype])
                block = read_samples(file, self._subtype, min(frames, last - done), self.channels)
            yield block

    def _unfolded(self, frames: int, first: int, last: int) -> Iterator[Samples]:
        stored = self._decoded if self._plain_at is None else self._plain
        total = self.frames - sum(length - BLOCK_FRAMES for _, length in self._silences)
        begin = added = 0  # stored frames so far, and those that silences have added
        for end, silence in (*self._silences, (total, 0)):
            yield from stored(frames, max(begin, first - added), min(end, last - added))
            for done in range(max(end + added, first), stop := min(end + added + silence, last), frames):
                yield np.zeros((min(frames, stop - done), 1), np.float32)
            begin, added = end + BLOCK_FRAMES, added + silence - BLOCK_FRAMES

    def _decoded(self, frames: int, first: int, last: int) -> Iterator[Samples]:
        """Where the decoder fails and can go on a little later, what lies between is silence."""
        done, skips = first, iter(SKIPS_S)
        while first < last:
            for block in self._until_damage(frames, first, last):
                if done < first and len(block):
                    log.warning("%s: damaged from %.2f s to %.2f s", self.path, done / self.rate, first / self.rate)
                    yield from (
                        np.zeros((min(frames, first - k), self.channels), np.float32)
                        for k in range(done, first, frames)
                    )
                    done, skips = first, iter(SKIPS_S)
                done += len(block)
                yield block
            first = done + (skip := next(skips, 0)) * self.rate
            if not skip or self._mp3 or last > _UNKNOWN_FRAMES:
                return

    def _until_damage(self, frames: int, first: int, last: int) -> Iterator[Samples]:
        block = np.zeros((0, self.channels), np.float32)
        try:
            with _hushed(self._mp3):
                file = _Onward(self.path)
            with file:
                if first:
                    file.seek(first)
                for done in range(first, last, frames):
                    block = np.empty((min(frames, last - done), self.channels), np.float32)
                    block[MARKED - 1 :: MARKED, -1] = np.nan
                    with _hushed(self._mp3):
                        read = len(file.read(out=block))
                    yield block[:read]
                    if read < len(block):
                        return
        except soundfile.SoundFileError:  # as far as the decoder came
            yield block[: MARKED * int(np.isfinite(block[MARKED - 1 :: MARKED, -1]).sum())]

    def _warn_short(self, present: int, declared: int) -> None:
        log.warning("%s: cut short; it holds %.2f s of %.2f s", self.path, present / self.rate, declared / self.rate)
