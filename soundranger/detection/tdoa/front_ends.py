"""The front end for sustained sounds: TDOA candidates of all that stands above the background."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf

import numpy as np

from soundranger import limits
from soundranger.config.array import Array
from soundranger.detection.front_end import Detections, FrontEnd
from soundranger.detection.levels import Level
from soundranger.detection.tdoa.registers import RegisterListener
from soundranger.detection.tdoa.weighting import YOUNG
from soundranger.dsp.ambiguity import warm_up_ambiguity
from soundranger.dsp.buffer import AudioBuffer
from soundranger.errors import InputError
from soundranger.flow.chunks import Block, Chunk
from soundranger.flow.tdoa import TdoaCandidates, TdoaSlice

SAME_START_S = 1e-4  # slices of two registers that start together differ by the rounding of a Unix time


def listeners_for(array: Array, audio: AudioBuffer) -> list[RegisterListener]:
    """Return a listener for each of the array's registers."""
    if len(array.ids) > limits.CORRELATED_SENSORS:
        raise InputError(f"{array.name}: sounds are correlated among {limits.CORRELATED_SENSORS} sensors at most")
    return [RegisterListener(array, register, audio) for register in array.detection.registers]


def made_up_slices(array: Array) -> Iterator[Detections]:
    """Measure a burst of noise that all sensors hear at once, so that everything is compiled or loaded."""
    register, count = array.detection.registers[0], len(array.ids)
    listener = RegisterListener(array, replace(register, least_rate=0.0), AudioBuffer())
    rate = 4 * register.band_hz[1]
    warm_up_ambiguity()
    burst = np.random.default_rng(0).normal(size=(3, round(YOUNG * register.frame_s * rate)))
    samples = np.tile((burst * [[1e-6], [1e-6], [1 / 4]]).astype(np.float32).reshape(-1, 1), count)
    listener.store([Block(tuple(range(count)), samples, rate, 0.0, 0)])
    return (TdoaSlice(*one) for one in listener.cut(inf))


class TdoaFrontEnd(FrontEnd):
    """Gives the slices of all registers as one stream, in the order of their starts.

    Unless it `keeps_audio`, another front end puts the sound into the buffer.
    """

    def __init__(self, array: Array, audio: AudioBuffer, keeps_audio: bool = True) -> None:
        super().__init__(array, audio)
        self._keeps_audio, self._listeners = keeps_audio, listeners_for(array, audio)
        self._held: list[tuple[float, int, list[TdoaCandidates]]] = []  # a slice's start, register and candidates
        self.lag_s = max(one.lag_s for one in self._listeners) + float(np.ptp(array.delays))

    def warm_up(self) -> Iterator[Detections]:
        return made_up_slices(self.array)

    def take_levels(self) -> list[Level | None]:
        return self._listeners[0].spectrogram.meters.take_levels()

    def damaged(self) -> list[int]:
        return self._listeners[0].spectrogram.meters.damaged()

    def push(self, chunk: Chunk) -> Iterator[TdoaSlice]:
        for block in chunk.blocks if self._keeps_audio else ():
            self.audio.add(block, block.samples.T)
        for listener in self._listeners:
            listener.store(chunk.blocks)
        if abs(chunk.watermark) < inf:
            yield from self._cut(chunk.watermark)

    def flush(self) -> Iterator[TdoaSlice]:
        yield from self._cut(inf)
        for listener in self._listeners:
            listener.forget()

    def _cut(self, watermark: float) -> Iterator[TdoaSlice]:
        """Yield each slice that no earlier one can follow, and then an empty one that says how far all are done."""
        if len(self._listeners) == 1 and not self.array.any_sound:
            yield from (TdoaSlice(*one) for one in self._listeners[0].cut(watermark))
            yield TdoaSlice([], self._listeners[0].done)
            return
        for number, listener in enumerate(self._listeners):
            length_s = listener.register.sustained.slice_hops * listener.spectrogram.hop_s
            self._held += [(round(end - length_s, 4), number, some) for some, end in listener.cut(watermark) if some]
        done = min(listener.done for listener in self._listeners)
        self._held.sort(key=lambda one: one[:2], reverse=True)
        while self._held and self._held[-1][0] < done - SAME_START_S:
            start, _, candidates = self._held.pop()
            yield TdoaSlice(candidates, start)
        yield TdoaSlice([], done)
