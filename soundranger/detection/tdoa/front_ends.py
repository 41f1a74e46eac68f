"""The front ends for sustained sounds: TDOA candidates of all that stands above the background, or of marked sounds."""

from collections.abc import Iterator, Sequence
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
from soundranger.flow.chunks import Block, Chunk, Window
from soundranger.flow.tdoa import MarkedSound, TdoaCandidates, TdoaSlice

SAME_START_S = 1e-4  # slices of two registers that start together differ by the rounding of a Unix time


class _Correlating(FrontEnd):
    """Listens in each of the array's registers. Unless it `keeps_audio`, another front end puts the sound there."""

    def __init__(self, array: Array, audio: AudioBuffer, keeps_audio: bool = True) -> None:
        if len(array.ids) > limits.CORRELATED_SENSORS:
            raise InputError(f"{array.name}: sounds are correlated among {limits.CORRELATED_SENSORS} sensors at most")
        super().__init__(array, audio)
        self._keeps_audio = keeps_audio
        self._listeners = [RegisterListener(array, register, audio) for register in array.detection.registers]

    def warm_up(self) -> Iterator[Detections]:
        """Measure a burst of noise that all sensors hear at once."""
        register, count = self._listeners[0].register, len(self.array.ids)
        other = RegisterListener(self.array, replace(register, least_rate=0.0), AudioBuffer())
        rate = 4 * register.band_hz[1]
        warm_up_ambiguity()
        burst = np.random.default_rng(0).normal(size=(3, round(YOUNG * register.frame_s * rate)))
        samples = np.tile((burst * [[1e-6], [1e-6], [1 / 4]]).astype(np.float32).reshape(-1, 1), count)
        other.store([Block(tuple(range(count)), samples, rate, 0.0, 0)])
        return (TdoaSlice(*one) for one in other.cut(inf))

    def take_levels(self) -> list[Level | None]:
        return self._listeners[0].spectrogram.meters.take_levels()

    def damaged(self) -> list[int]:
        return self._listeners[0].spectrogram.meters.damaged()

    def _store(self, blocks: Sequence[Block]) -> None:
        for block in blocks if self._keeps_audio else ():
            self.audio.add(block, block.samples.T)
        for listener in self._listeners:
            listener.store(blocks)

    def _forget(self) -> None:
        for listener in self._listeners:
            listener.forget()


class TdoaFrontEnd(_Correlating):
    """Gives the slices of all registers as one stream, in the order of their starts."""

    def __init__(self, array: Array, audio: AudioBuffer, keeps_audio: bool = True) -> None:
        super().__init__(array, audio, keeps_audio)
        self._held: list[tuple[float, int, list[TdoaCandidates]]] = []  # a slice's start, register and candidates
        self.lag_s = max(one.lag_s for one in self._listeners) + float(np.ptp(array.delays))

    def push(self, chunk: Chunk) -> Iterator[TdoaSlice]:
        self._store(chunk.blocks)
        if abs(chunk.watermark) < inf:
            yield from self._cut(chunk.watermark)

    def flush(self) -> Iterator[TdoaSlice]:
        yield from self._cut(inf)
        self._forget()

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


class WindowFrontEnd(_Correlating):
    """Measures only the windows that come with the chunks, each as one patch."""

    def push(self, chunk: Chunk) -> Iterator[Detections]:
        self._store(chunk.blocks)
        if window := chunk.window:
            refusal = self._refusal(window)
            yield MarkedSound(window, iter(()) if refusal else self._attempts(window), refusal)

    def flush(self) -> Iterator[Detections]:
        self._forget()
        return iter(())

    def _refusal(self, window: Window) -> str:
        if window.end - window.start > limits.WINDOW_S:
            return f"it is longer than {limits.WINDOW_S:g} s"
        recording, needed = max(one.recording(window) for one in self._listeners), self.array.min_to_solve
        return f"{recording} sensors were recording, and {needed} are needed" * (recording < needed)

    def _attempts(self, window: Window) -> Iterator[TdoaCandidates]:
        """Measure it as marked; then as widely as it may reach at another sensor than it was marked at; then roughly.

        Each way is tried in each register, the one with most sound first, and from several references, since something
        else may be louder at the first.
        """
        for wider_s, scattered in ((0.0, False), (self.array.crossing_s / 3, False), (0.0, True)):
            cut = [(one, patches) for one in self._listeners if (patches := one.in_window(window, wider_s))]
            for listener, patches in sorted(cut, key=lambda pair: -pair[1][0].segment.weight):
                for patch in patches:
                    still = listener.correlator.candidates(patch, scattered)
                    if not scattered and (moving := listener.correlator.stretched(patch, still)):
                        yield moving
                    yield still
