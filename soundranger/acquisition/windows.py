"""The audio around windows and no more, as a stream of chunks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from soundranger import limits
from soundranger.acquisition.playback import recording_chunks
from soundranger.acquisition.recordings import Recording
from soundranger.acquisition.spans import RecordingIndex
from soundranger.config.array import Array
from soundranger.flow.chunks import Chunk, Window

LEAD_FRAMES = 25  # before a window, which show the background


class Stretch(NamedTuple):
    """Windows whose audio overlaps, and the times between which that lies."""

    start: float
    end: float
    windows: list[Window]


def span_of(window: Window, array: Array) -> tuple[float, float]:
    """Return the times between which a window's audio is needed; none is for one that is too long."""
    frame_s = array.detection.patch_frame_s
    margin = 1.5 * array.crossing_s + 3 * frame_s
    start = (
        window.start - margin - max(LEAD_FRAMES * frame_s, 0.0 if array.sustained else 4 * array.detection.background_s)
    )
    return start, window.end + margin if window.end - window.start <= limits.WINDOW_S else start


def stretches(windows: Sequence[Window], array: Array) -> Iterator[Stretch]:
    """Join windows, which are in the order of their starts, wherever their audio overlaps."""
    stretch = None
    for window in windows:
        start, end = span_of(window, array)
        if stretch and start > stretch.end:
            yield stretch
            stretch = None
        stretch = stretch._replace(end=max(end, stretch.end)) if stretch else Stretch(start, end, [])
        stretch.windows.append(window)
    if stretch:
        yield stretch


def window_chunks(windows: Sequence[Window], recordings: Sequence[Recording], array: Array) -> Iterator[Chunk]:
    """Yield each stretch as a gap that brings its windows, and then its audio."""
    index, done = RecordingIndex(recordings), 0
    for start, end, own in stretches(windows, array):
        yield Chunk(start, gap=True, progress=done / len(windows), windows=own)
        for chunk in recording_chunks(index.between(start, end)) if start < end else ():
            yield replace(chunk, progress=(done + chunk.progress * len(own)) / len(windows))
        done += len(own)
