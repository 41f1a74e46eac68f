"""Cut the inputs into spans that can be worked on apart. The cuts depend on the inputs alone, not on the workers."""

from bisect import bisect_left
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import floor, inf

import numpy as np

from soundranger import limits
from soundranger.acquisition.inputs import Inputs
from soundranger.acquisition.recordings import Recording
from soundranger.acquisition.spans import RecordingIndex
from soundranger.acquisition.windows import span_of, stretches
from soundranger.config.array import Array
from soundranger.config.extras import PLAIN, Extras
from soundranger.flow.arrivals import NO_ARRIVALS, ONSET, Arrivals, join
from soundranger.flow.chunks import Window
from soundranger.followers import refuse_extras

LEAD_S, LEAD_CROSSINGS = 30.0, 20  # before a span, in which backgrounds settle and rates are learnt
SONG_S = 8.0  # the longest that a sustained sound can take to be told
FEWEST_LEADS, SPANS = 10, 16  # a span lasts so many leads, or such a share of all; whichever is longer
MOST_SAMPLES = 1e9  # in a span, beyond that: a minute or two of work, which is all that an interruption costs
TABLE_LEADS = 40
PINGS_S = 1200.0  # around a span of a table: time for the slowest train of sounds to become a track, and to end
LEAD_WINDOWS = 10  # before a span at least, from which the timing error is learnt


@dataclass(frozen=True)
class Span:
    """What one task needs. Its sounds are those that are first heard from `start` to before `end`."""

    array: Array
    start: float
    end: float
    progress: float  # the share of the inputs that is done with it
    recordings: list[Recording] = field(default_factory=list)
    arrivals: Arrivals = field(default_factory=lambda: NO_ARRIVALS)
    windows: list[Window] = field(default_factory=list)
    extras: Extras = PLAIN  # the points of tracks are told from the lead on, so that they can be joined


class Plan:
    def __init__(self, inputs: Inputs, extras: Extras = PLAIN) -> None:
        refuse_extras(extras, inputs.windows is not None, inputs.recordings is None)
        self.inputs, self.array, self.extras = inputs, (array := inputs.array), extras
        self.lead_s = max(LEAD_S, LEAD_CROSSINGS * array.crossing_s)
        self.tail_s = 5 * array.crossing_s + array.echo_s + SONG_S
        if extras.tracks and inputs.recordings is None:
            self.lead_s, self.tail_s = self.lead_s + PINGS_S, self.tail_s + PINGS_S
        self.seam_s = array.crossing_s + 1.0  # two spans both report what is first heard so near to their seam
        self.recordings = [_from_anywhere(one) for one in inputs.recordings or ()]
        self.start = min((one.start for one in self.recordings), default=0.0)
        self.seconds = max((one.end for one in self.recordings), default=0.0) - self.start
        self.span_s = TABLE_LEADS * self.lead_s
        if self.recordings:
            per_second = sum(one.file.frames * one.file.channels for one in self.recordings) / (self.seconds or 1)
            self.span_s = max(min(self.seconds / SPANS, MOST_SAMPLES / (per_second or 1)), FEWEST_LEADS * self.lead_s)

    def spans(self, since: float = -inf) -> Iterator[Span]:
        """Return the spans from the one that holds `since` on."""
        if self.inputs.windows is not None:
            spans = self._of_windows(self.inputs.windows, since)
        else:
            spans = self._of_sound() if self.recordings else self._of_tables()
        return (replace(span, extras=self.extras) for span in spans if span.end > since)

    def _of_sound(self) -> Iterator[Span]:
        index, count = RecordingIndex(self.recordings), int(np.ceil(self.seconds / self.span_s - 1e-9))
        for number in range(count):
            start, end = (self.start + k * self.span_s for k in (number, number + 1))
            if index.between(start, end):
                parts, last = index.between(start - self.lead_s, end + self.tail_s), number == count - 1
                yield Span(self.array, start - self.seam_s, inf if last else end, (number + 1) / count, parts)

    def _of_windows(self, windows: list[Window], since: float) -> Iterator[Span]:
        """Each has windows that cover ten leads, and those around them that may share their sounds."""
        index, starts = RecordingIndex(self.recordings), [window.start for window in windows]
        firsts, covered_s, until = [0], 0.0, -inf
        for k, window in enumerate(windows):
            if covered_s >= FEWEST_LEADS * self.lead_s and window.start > starts[firsts[-1]]:
                firsts, covered_s = [*firsts, k], 0.0
            start, end = span_of(window, self.array)
            covered_s, until = covered_s + max(end - max(start, until), 0.0), max(end, until)
        for first, following in pairwise([*firsts, len(windows)] * bool(windows)):
            start, end = starts[first] if first else -inf, starts[following] if following < len(starts) else inf
            lead = min(bisect_left(starts, start - max(self.lead_s, limits.WINDOW_S)), max(first - LEAD_WINDOWS, 0))
            own, near = windows[lead : bisect_left(starts, end + self.tail_s)], dict[int, Recording]()
            for stretch in stretches(own, self.array):
                near |= {id(one): one for one in index.touching(stretch.start, stretch.end)}
            start = max(start, since) - self.seam_s
            yield Span(self.array, start, end, following / len(windows), [*near.values()], windows=own)

    def _of_tables(self) -> Iterator[Span]:
        """Their rows are read here, and sent along."""
        marks, held, start = NO_ARRIVALS, NO_ARRIVALS, -inf
        for chunk in self.inputs.chunks():
            onsets = chunk.arrivals["kind"] == ONSET
            marks, held = join([marks, chunk.arrivals[~onsets]]), join([held, chunk.arrivals[onsets]])
            while (end := self._next_seam(held, start)) + self.tail_s < chunk.watermark:
                yield self._of_rows(marks, held, start, end, chunk.progress)
                start, held = end, held[held["time"] >= end - self.lead_s]
        if len(held):
            yield self._of_rows(marks, held, start, inf, 1.0)

    def _next_seam(self, held: Arrivals, start: float) -> float:
        first = held["time"][held["time"] >= start].min(initial=inf)
        return (floor(first / self.span_s + 1e-9) + 1) * self.span_s if first < inf else inf

    def _of_rows(self, marks: Arrivals, held: Arrivals, start: float, end: float, progress: float) -> Span:
        marks = marks[marks["time"] < end + self.tail_s]
        marks["time"] = np.maximum(marks["time"], start - self.lead_s)
        rows = join([marks, held[held["time"] < end + self.tail_s]])
        return Span(self.array, start - self.seam_s, end, progress, arrivals=rows)


def _from_anywhere(recording: Recording) -> Recording:
    """A worker has a working folder of its own."""
    file = copy(recording.file)
    file.path = file.path.absolute()
    return replace(recording, file=file)
