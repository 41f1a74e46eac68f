"""Finer times before matching, for an array so small that an onset is about as vague as the array is wide.

All its sensors hear one waveform, and onsets that come together can only be of one sound.
"""

from soundranger.config.array import Array
from soundranger.detection.grouping import TimeGrouper
from soundranger.detection.refine import reach_s, refine
from soundranger.dsp.buffer import AudioBuffer
from soundranger.flow.arrivals import ONSET, Arrivals, Sorter, join


class Aligner:
    """Groups onsets by time alone, and aligns each group by the GCC of its waveforms."""

    def __init__(self, array: Array, audio: AudioBuffer) -> None:
        self._array, self._audio, self._sorter = array, audio, Sorter()
        self._slack_s = array.detection.attack_s / 2
        self._span_s = array.crossing_s + self._slack_s
        self._grouper = TimeGrouper(array.places, self._span_s, array.min_to_solve)
        self._grouper.warm_up()

    def push(self, arrivals: Arrivals, watermark: float) -> tuple[Arrivals, float]:
        """Return the arrivals that are final, and the time before which no more will come."""
        arrivals, until = self._sorter.push(arrivals, watermark), watermark - reach_s(self._array)
        groups, alone = self._grouper.push(arrivals[arrivals["kind"] == ONSET], until)
        done = [arrivals[arrivals["kind"] != ONSET], alone, *map(self._aligned, groups)]
        return join(done), until - 2 * (self._span_s + self._slack_s)

    def _aligned(self, group: Arrivals) -> Arrivals:
        finer = refine(group, 0 * self._array.delays, self._audio, self._array, self._slack_s)
        return group if finer is None else finer
