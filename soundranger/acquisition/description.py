"""What was understood of the inputs, in words."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from soundranger.acquisition.recordings import Recording
from soundranger.config.array import Array
from soundranger.flow.arrivals import ONSET
from soundranger.flow.chunks import Chunk
from soundranger.publishing.terminal import clock

GAP_S = 0.01
LISTED = 3

Span = tuple[float, float]


def _few(items: Sequence[str]) -> str:
    return "; ".join(items[:LISTED]) + f"; and {len(items) - LISTED} more" * (len(items) > LISTED)


def _spans(recordings: Sequence[Recording]) -> list[Span]:
    spans: list[Span] = []
    for one in recordings:
        if spans and one.start <= spans[-1][1] + max(GAP_S, one.slack_s):
            spans[-1] = spans[-1][0], max(spans[-1][1], one.end)
        else:
            spans.append((one.start, one.end))
    return spans


def _overlap(each: Iterable[list[Span]], array: Array) -> str:
    edges = sorted((time, step) for spans in each for span in spans for time, step in zip(span, (1, -1)))
    spans, count, since = list[Span](), 0, 0.0
    for time, step in edges:
        count += step
        if count == array.min_per_event and step > 0:
            since = time
        elif count == array.min_per_event - 1 and step < 0:
            spans.append((since, time))
    if not spans:
        advice = "check the start times and their zones"
        return f"warning: at no time do {array.min_per_event} sensors record together; {advice}"
    listed = _few([f"{clock(start)} to {clock(end)}" for start, end in spans])
    return (
        f"{array.min_per_event} or more sensors overlap for {sum(end - start for start, end in spans):.1f} s: {listed}"
    )


def about_recordings(recordings: Sequence[Recording], array: Array) -> Iterator[str]:
    """They must be in the order of their starts."""
    each: list[list[Recording]] = [[] for _ in array.ids]
    for recording in recordings:
        for sensor in recording.sensors:
            each[sensor].append(recording)
    all_spans = [_spans(own) for own in each]
    for name, own, spans in zip(array.ids, each, all_spans):
        if not own:
            yield f"{name}: no files"
            continue
        yield f"{name}: {len(own)} file{'s' * (len(own) > 1)}, {clock(spans[0][0])} to {clock(spans[-1][1])}"
        yield f"  {own[0].file.path}" + f" to {own[-1].file.path}" * (len(own) > 1)
        sources = {one.source + ", synchronised" * (one.synchronised and "." not in one.source) for one in own}
        drifts = [1e6 * (one.rate / one.file.rate - 1) for one in own if one.rate != one.file.rate]
        yield f"  time from: {'; '.join(sorted(sources))}" + (f"; drift {np.median(drifts):+.1f} ppm" if drifts else "")
        if (expansion := own[0].file.expansion) != 1:
            yield f"  time expansion: {expansion:g}, so the true rate is {own[0].file.rate} Hz"
        gaps = [f"{after[0] - before[1]:.2f} s at {clock(before[1])}" for before, after in pairwise(spans)]
        yield f"  gaps: {_few(gaps) or 'none'}"
    yield _overlap(all_spans, array)


def about_arrivals(chunks: Iterable[Chunk], array: Array) -> Iterator[str]:
    counts, firsts, lasts = (
        np.zeros(len(array.ids), int),
        np.full(len(array.ids), np.inf),
        np.full(len(array.ids), -np.inf),
    )
    for chunk in chunks:
        onsets = chunk.arrivals[chunk.arrivals["kind"] == ONSET]
        np.add.at(counts, onsets["sensor"], 1)
        np.minimum.at(firsts, onsets["sensor"], onsets["time"])
        np.maximum.at(lasts, onsets["sensor"], onsets["time"])
    for name, count, first, last in zip(array.ids, counts, firsts, lasts):
        yield f"{name}: {count} arrivals" + (f", {clock(first)} to {clock(last)}" if count else "")
    yield _overlap(([(first, last + array.crossing_s)] for first, last in zip(firsts, lasts) if first <= last), array)
