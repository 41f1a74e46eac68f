"""Arrivals for a calibration, from any input: all at once, or sound by sound."""

from collections.abc import Iterable, Iterator
from math import inf

import numpy as np

from soundranger import limits
from soundranger.calibration.snippets import Snippets
from soundranger.calibration.sounds import by_sensor, one_at_a_time
from soundranger.config.array import Array
from soundranger.detection.detector import Detector
from soundranger.detection.refine import LOOSE_LEAD, LOOSE_LENGTH, refine_loosely
from soundranger.dsp.buffer import AudioBuffer
from soundranger.errors import InputError
from soundranger.flow.arrivals import ONSET, Arrivals, join
from soundranger.flow.chunks import Chunk
from soundranger.localization.still_air import StillAir

KEPT_S = 1.0
FIRST_BYTES = 200 << 20  # two minutes of eight channels


class OnsetRecorder:
    """Keeps all onsets, less the sensors' delays and what the wind does, and the audio around each."""

    def __init__(self, array: Array) -> None:
        self._array, self._audio, self._parts, self._count = array, AudioBuffer(), list[Arrivals](), 0
        self._detector, self._snippets = Detector(array, self._audio), Snippets(array, self._audio)
        self._delays = StillAir(array).delays if array.placed.all() else array.delays
        self.on_channels = False  # the input was sound with a channel for each sensor
        self.last_onset = -inf
        self.first_chunks, self._bytes = list[Chunk](), 0  # in which walls can be sought, once there are positions

    def hear(self, chunk: Chunk) -> None:
        if self._bytes < FIRST_BYTES and not self._array.placed.any():
            if not self._count:  # the wait for the first clap is of no use
                self.first_chunks = [one for one in self.first_chunks if one.watermark > chunk.watermark - KEPT_S]
            self.first_chunks.append(chunk)
            self._bytes += (chunk.arrivals.nbytes + sum(one.samples.nbytes for one in chunk.blocks)) * bool(self._count)
        self.on_channels |= any(len(block.sensors) > 1 for block in chunk.blocks)
        detected, watermark = self._detector.push(chunk.blocks, chunk.watermark)
        self._keep(join([chunk.arrivals, detected]), chunk.watermark)
        self._audio.forget(watermark - KEPT_S)

    def hear_all(self, chunks: Iterable[Chunk]) -> None:
        for chunk in chunks:
            self.hear(chunk)
        self._keep(self._detector.finish(), inf)

    def pauses(self, chunks: Iterable[Chunk], quiet_s: float) -> Iterator[None]:
        """Take in the chunks, and yield each time that it has been quiet for `quiet_s` after a sound."""
        seen = self.last_onset
        for chunk in chunks:
            self.hear(chunk)
            if seen < self.last_onset < chunk.watermark - quiet_s:
                seen = self.last_onset
                yield

    @property
    def arrivals(self) -> Arrivals:
        return join(self._parts)

    def aligned(self) -> Arrivals:
        """Return the arrivals, with those of each sound timed by the GCC of their waveforms."""
        arrivals = np.sort(self.arrivals, order=("time", "sensor"))
        places = {key: k for k, key in enumerate(arrivals[["time", "sensor"]].tolist())} if self._audio else {}
        for row in one_at_a_time(self._array, by_sensor(arrivals, len(self._array.ids))) if places else ():
            rows = [places[key] for key in row[["time", "sensor"]].tolist()]
            times, attack = row["time"] + self._delays[row["sensor"]], self._array.detection.attack_s
            each = zip(row["sensor"].tolist(), times)
            excerpts = [self._snippets.excerpt(*one, LOOSE_LEAD * attack, LOOSE_LENGTH * attack) for one in each]
            arrivals[rows] = refine_loosely(row, times, excerpts, self._array)
        return arrivals

    def _keep(self, arrivals: Arrivals, heard_until: float) -> None:
        self._snippets.cut(onsets := arrivals[arrivals["kind"] == ONSET], heard_until)
        if len(onsets):
            self.last_onset, self._count = max(self.last_onset, onsets["time"].max()), self._count + len(onsets)
            if self._count > limits.CALIBRATION_ARRIVALS:
                raise InputError(
                    f"more than {limits.CALIBRATION_ARRIVALS:,} arrivals; calibrate on a part of the input"
                )
            onsets["time"] -= self._delays[onsets["sensor"]]
            self._parts.append(onsets)
