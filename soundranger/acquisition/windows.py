"""The audio of each window and no more, as a stream of chunks."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from soundranger import limits
from soundranger.acquisition.playback import recording_chunks
from soundranger.acquisition.recordings import Recording
from soundranger.acquisition.spans import RecordingIndex
from soundranger.acquisition.window_table import Row, read_windows
from soundranger.config.array import Array
from soundranger.errors import InputError, suggestion
from soundranger.flow.chunks import Chunk, Window

LEAD_FRAMES = 25  # before a window, which show the background


def _start_of(row: Row, path: Path, named: dict[str, list[Recording]]) -> float:
    """Of the file that the row names. Recorders name their files alike, so the longest common ending decides."""
    parts = [part.casefold() for part in PureWindowsPath(row.file).parts][::-1]
    if not (alike := named.get(parts[0] if parts else "")):
        raise InputError(
            f"{path}, line {row.line}: {row.file[-200:]!r} is not among the inputs; {suggestion(parts[0], named)}"
        )

    def shared(recording: Recording) -> int:
        own = [part.casefold() for part in recording.file.path.absolute().parts][::-1]
        return next((k for k, pair in enumerate(zip(parts, own)) if pair[0] != pair[1]), len(parts))

    most = max(map(shared, alike))
    starts = [recording.start for recording in alike if shared(recording) == most]
    if max(starts) - min(starts) > 1.0:
        raise InputError(f"{path}, line {row.line}: several inputs of different times are called {row.file[-200:]!r}")
    return min(starts)


def list_windows(path: Path, recordings: Sequence[Recording]) -> list[Window]:
    """By time. Without a file's name, a row counts from the start of the earliest recording."""
    named, windows, origin = defaultdict(list), [], min((one.start for one in recordings), default=0.0)
    for recording in recordings:
        named[recording.file.path.name.casefold()].append(recording)
    starts: dict[str, float] = {"": origin}
    for row in read_windows(path):
        if row.file not in starts:
            starts[row.file] = _start_of(row, path, named)
        start = starts[row.file]
        windows.append(Window(start + row.start, start + row.end, row.band_hz, row.label, row.line))
    return sorted(windows, key=lambda window: window.start)


def span_of(window: Window, array: Array) -> tuple[float, float]:
    """Return the times between which a window's audio is needed; none is for one that is too long."""
    frame_s = array.detection.patch_frame_s
    margin = 1.5 * array.crossing_s + 3 * frame_s
    start = window.start - margin - LEAD_FRAMES * frame_s
    return start, window.end + margin if window.end - window.start <= limits.WINDOW_S else start


def window_chunks(windows: Sequence[Window], recordings: Sequence[Recording], array: Array) -> Iterator[Chunk]:
    """Each window's sound follows a gap, and the window itself follows its sound."""
    index = RecordingIndex(recordings)
    for number, window in enumerate(windows):
        done, (start, end) = number / len(windows), span_of(window, array)
        yield Chunk(window.start, gap=True, progress=done)
        if start < end:
            yield from (replace(chunk, progress=done) for chunk in recording_chunks(index.between(start, end)))
        yield Chunk(end, progress=done, window=window)
