"""Sharper times before matching, for an array so small that an onset is about as vague as the array is wide.

All its sensors hear one waveform, and onsets that come together can only be of one sound.
"""

import numpy as np

from soundranger.config.array import Array
from soundranger.detection.refine import reach_s, refine
from soundranger.dsp.buffer import AudioBuffer
from soundranger.flow.arrivals import ALIGNED, NO_ARRIVALS, ONSET, Arrivals, Sorter, join


def is_compact(array: Array) -> bool:
    return array.crossing_s < array.detection.attack_s


class Aligner:
    def __init__(self, array: Array, audio: AudioBuffer) -> None:
        self._array, self._audio, self._sorter, self._held = array, audio, Sorter(), NO_ARRIVALS
        self._slack_s = array.detection.attack_s / 2
        self._span_s = array.crossing_s + self._slack_s

    def push(self, arrivals: Arrivals, watermark: float) -> tuple[Arrivals, float]:
        """The arrivals that are final, and the time before which no more will come."""
        held, until = join([self._held, self._sorter.push(arrivals, watermark)]), watermark - reach_s(self._array)
        if not len(held):
            return held, until - self._span_s - 2 * self._slack_s
        done, onsets = [held[held["kind"] != ONSET]], held[held["kind"] == ONSET]
        while len(onsets) and (end := onsets.item(0)[0] + self._span_s) < until:
            group, onsets = np.split(onsets, [np.searchsorted(onsets["time"], end)])
            first = np.zeros(len(group), bool)
            first[np.unique(group["sensor"], return_index=True)[1]] = True
            if first.sum() >= self._array.min_to_solve:
                sharper = refine(group[first], 0 * self._array.delays, self._audio, self._array, self._slack_s)
                if sharper is not None:
                    sharper["kind"][sharper["toa_sigma_s"] == 0] = ALIGNED
                    group[first] = sharper
            done.append(group)
        self._held = onsets
        return join(done), until - self._span_s - 2 * self._slack_s
