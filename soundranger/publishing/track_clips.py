"""Save each track's own sound, from a beamformer that is steered along it."""

import logging
import wave
from contextlib import suppress
from math import inf
from pathlib import Path

import numpy as np

from soundranger import limits
from soundranger.config.array import Array
from soundranger.dsp.beamforming import Beamformer
from soundranger.dsp.buffer import AudioBuffer
from soundranger.errors import reason
from soundranger.flow.sounds import TrackPoint
from soundranger.messages.schema import ClipFields, TrackMessage
from soundranger.numeric import Samples
from soundranger.tracking.listening import Way

log = logging.getLogger(__name__)

KEPT_S = 12.0  # of audio, in which a track may be confirmed or a pause may end. Beyond that, the last delays hold


class _Clip:
    """A mono WAV file of 32-bit integers. Its header is right after each write, so that a crash leaves it whole."""

    def __init__(self, file: Path, array: Array, first: TrackPoint, rate: int) -> None:
        self.way = Way(array, first.fix, rate)
        sensors = [array.ids[k] for k in self.way.sensors(first.fix)]
        self.fields: ClipFields = {"file": file.as_posix(), "start": self.way.start, "sensors": sensors}
        self._beamformer, self._rate = Beamformer(self.way.channels, rate), rate
        self._skip, self._failed, self.ending = self._beamformer.latency, False, False
        self._writer: wave.Wave_write | None = None

    def write_until(self, time: float, audio: AudioBuffer) -> None:
        for waves, gains in self.way.pieces(audio, time):
            if not self._failed:
                samples = self._beamformer.push(waves, gains)
                samples, self._skip = samples[self._skip :], max(self._skip - len(samples), 0)
                self._write(samples)

    def close(self) -> None:
        if self._writer:
            with suppress(OSError), self._file:
                self._writer.close()

    def _write(self, samples: Samples) -> None:
        try:
            if self._writer is None:
                self._file = open(self.fields["file"], "wb", buffering=0)  # noqa: SIM115
                self._writer = wave.Wave_write(self._file)
                self._writer.setparams((1, 4, self._rate, 0, "NONE", ""))
            self._writer.writeframes((samples.astype(float).clip(-1, 1) * (2**31 - 1)).astype(np.int32).tobytes())
            if 4 * self._writer.getnframes() > limits.TRACK_CLIP_BYTES:
                raise OSError(f"it has reached {limits.TRACK_CLIP_BYTES >> 30} GB")
        except OSError as error:
            log.warning("%s: the rest cannot be written: %s", self.fields["file"], reason(error))
            self._failed = True


class TrackClips:
    def __init__(self, folder: Path, array: Array) -> None:
        self._folder, self._array, self._open = folder, array, dict[int, _Clip]()
        self._heard_until = -inf

    @property
    def kept_from(self) -> float:
        """The audio before this time is needed no more."""
        return self._heard_until - KEPT_S - 2 * self._array.crossing_s - 1.0

    def add(self, message: TrackMessage, point: TrackPoint, rate: float) -> None:
        """Take a track's next point. Its first and its last message get the field `clip`."""
        if new := message["id"] not in self._open:
            file = self._folder / f"{message['stream']}-track-{message['id']}.wav"
            self._open[message["id"]] = _Clip(file, self._array, point, round(rate))
        clip = self._open[message["id"]]
        clip.way.add(point.fix)
        clip.ending = point.ended
        if new or point.ended:
            message["clip"] = clip.fields

    def write(self, heard_until: float, audio: AudioBuffer) -> None:
        """Write what is known, given the audio before a time. Infinity ends a stretch of the stream."""
        self._heard_until, whole = (
            heard_until if heard_until < inf else self._heard_until,
            heard_until - self._array.crossing_s,
        )
        for number, clip in list(self._open.items()):
            way = clip.way
            waited = way.end if clip.ending or heard_until == inf else max(way.known, heard_until - KEPT_S)
            clip.write_until(min(waited, whole), audio)
            if clip.ending and whole >= way.end:
                self._open.pop(number).close()
