"""All that sounds in a marked window, correlated as one patch. That finds sounds too faint for the free search."""

from collections.abc import Iterable, Iterator

from soundranger import limits
from soundranger.config.array import Array
from soundranger.detection.front_end import Detections
from soundranger.detection.tdoa.front_ends import listeners_for, made_up_slices
from soundranger.dsp.buffer import AudioBuffer
from soundranger.flow.chunks import Block, Window
from soundranger.flow.tdoa import MarkedSound, TdoaCandidates


class WindowCorrelator:
    def __init__(self, array: Array) -> None:
        self._array, self._audio = array, AudioBuffer()
        self._listeners = listeners_for(array, self._audio)

    def warm_up(self) -> Iterator[Detections]:
        return made_up_slices(self._array)

    def measure(self, window: Window, blocks: Iterable[Block], span: tuple[float, float]) -> MarkedSound:
        """Return the ways to measure a window, from the part of some blocks within a span. They last until the next."""
        parts = [part for block in blocks if len((part := block.between(*span)).samples)]
        self._audio.forget(float("inf"))
        for part in parts:
            self._audio.add(part, part.samples.T)
        for listener in self._listeners:
            listener.forget()
            listener.store(parts)
        refusal = self._refusal(window)
        return MarkedSound(window, iter(()) if refusal else self._attempts(window), refusal)

    def _refusal(self, window: Window) -> str:
        if window.end - window.start > limits.ROW_S:
            return f"it is longer than {limits.ROW_S:g} s"
        recording, needed = max(one.recording(window) for one in self._listeners), self._array.min_to_solve
        return f"{recording} sensors were recording, and {needed} are needed" * (recording < needed)

    def _attempts(self, window: Window) -> Iterator[TdoaCandidates]:
        """Measure it as marked; then as widely as it may reach at another sensor than it was marked at; then roughly.

        Each way is tried in each register, the one with most sound first, and from several references, since something
        else may be louder at the first.
        """
        for wider_s, scattered in ((0.0, False), (self._array.crossing_s / 3, False), (0.0, True)):
            cut = [(one, patches) for one in self._listeners if (patches := one.in_window(window, wider_s))]
            for listener, patches in sorted(cut, key=lambda pair: -pair[1][0].segment.weight):
                for patch in patches:
                    still = listener.correlator.candidates(patch, scattered)
                    if not scattered and (moving := listener.correlator.stretched(patch, still)):
                        yield moving
                    yield still
