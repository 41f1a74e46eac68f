"""Tell what each input is, and join them into one stream."""

import logging
from collections.abc import Iterator, Sequence
from datetime import tzinfo
from functools import partial
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING

from soundranger.acquisition.arrival_table import table_chunks
from soundranger.acquisition.columns import RECORDING_COLUMNS, arrival_columns, is_picks
from soundranger.acquisition.corrections import corrected_chunks, corrected_recordings
from soundranger.acquisition.formats import is_audio
from soundranger.config.array import Array
from soundranger.errors import InputError, reason
from soundranger.stream import Chunk
from soundranger.text.table import open_table

if TYPE_CHECKING:
    from soundranger.acquisition.recordings import Recording


def _kind(path: Path, array: Array) -> str:
    try:
        if path.is_dir():
            return "folder"
        if path.is_fifo() or path.is_char_device():  # can be read only once
            return "arrivals"
        with path.open("rb") as file:
            head = file.read(8)
    except OSError as error:
        raise InputError(f"{path}: {reason(error)}") from None
    if is_audio(head, path.suffix):
        return "audio"
    quiet = logging.getLogger("soundranger.text")
    quiet.setLevel(logging.ERROR)  # the table is opened again, and warns then
    try:
        columns, layouts = (
            {**arrival_columns(array), **RECORDING_COLUMNS},
            [("sensor", "time"), ("sensor", "file", "start")],
        )
        with open_table(path, columns, layouts, partial(is_picks, array)) as table:
            listed = {"sensor", "file", "start"} <= table.columns.keys() and "time" not in table.columns
            return "recordings" if listed else "arrivals"
    finally:
        quiet.setLevel(logging.NOTSET)


def are_tables(paths: Sequence[Path], array: Array) -> bool:
    """Of arrivals."""
    return all(_kind(path, array) == "arrivals" for path in paths)


def list_recordings(
    paths: Sequence[Path],
    array: Array,
    zone: tzinfo | None = None,
    name_format: str | None = None,
    audio_only: bool = False,
) -> "list[Recording] | None":
    """By their starts. None if the inputs are arrival tables."""
    kinds = {path: _kind(path, array) for path in paths}
    if tables := [path for path, kind in kinds.items() if kind == "arrivals"]:
        if audio_only or len(tables) < len(kinds):
            raise InputError(f"{tables[0]}: an arrival table, where audio is expected; `detect` makes tables of audio")
        return None
    from soundranger.acquisition.cards import gather

    return gather(kinds, array, zone, name_format)


def open_inputs(
    paths: Sequence[Path],
    array: Array,
    zone: tzinfo | None = None,
    step_s: float = inf,
    audio_only: bool = False,
    name_format: str | None = None,
    windows: Path | None = None,
    as_recorded: bool = False,
) -> Iterator[Chunk]:
    """Chunks that span at most `step_s` each. Headers are checked now; the rest as it is read.

    Times are corrected by the array file's clocks, unless they are wanted `as_recorded`.
    """
    if (recordings := list_recordings(paths, array, zone, name_format, audio_only or bool(windows))) is None:
        chunks = table_chunks(list(dict.fromkeys(paths)), array, zone, step_s)
        return chunks if as_recorded else corrected_chunks(chunks, array)
    recordings = recordings if as_recorded else corrected_recordings(recordings, array)
    if windows:
        from soundranger.acquisition.windows import list_windows, window_chunks

        return window_chunks(list_windows(windows, recordings), recordings, array)
    from soundranger.acquisition.playback import recording_chunks

    return recording_chunks(recordings, step_s)
