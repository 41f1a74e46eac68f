"""The front end for impulsive sounds: onsets in the audio, and arrivals that come from a table or a network."""

from collections.abc import Iterator
from math import inf

import numpy as np

from soundranger.config.array import Array
from soundranger.detection.alignment import Aligner
from soundranger.detection.detector import Detector
from soundranger.detection.front_end import Detections, FrontEnd
from soundranger.detection.levels import Level
from soundranger.dsp.buffer import AudioBuffer
from soundranger.dsp.gcc import correlate
from soundranger.flow.arrivals import NO_ARRIVALS, Onsets, join
from soundranger.flow.chunks import Chunk


class OnsetFrontEnd(FrontEnd):
    def __init__(self, array: Array, audio: AudioBuffer) -> None:
        super().__init__(array, audio)
        self._detector = Detector(array, audio)
        self._aligner = Aligner(array, audio) if array.compact else None

    def warm_up(self) -> Iterator[Detections]:
        self._detector.warm_up()
        correlate(np.ones(2), np.ones(2))
        yield Onsets(NO_ARRIVALS, -inf)

    def push(self, chunk: Chunk) -> Iterator[Onsets]:
        arrivals, watermark = chunk.arrivals, chunk.watermark
        if chunk.blocks or self.audio:
            detected, watermark = self._detector.push(chunk.blocks, watermark)
            if self._aligner:
                detected, watermark = self._aligner.push(detected, watermark)
            arrivals = join([arrivals, detected])
        yield Onsets(arrivals, watermark)

    def flush(self) -> Iterator[Onsets]:
        rest = self._detector.finish()
        yield Onsets(self._aligner.push(rest, inf)[0] if self._aligner else rest, inf)

    def take_levels(self) -> list[Level | None]:
        return self._detector.take_levels()

    def damaged(self) -> list[int]:
        return self._detector.meters.damaged()
