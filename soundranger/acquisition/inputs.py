"""Tell what each input is, and join them into one stream."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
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
from soundranger.flow.chunks import Chunk, Window
from soundranger.text.table import open_table

if TYPE_CHECKING:
    from soundranger.acquisition.recordings import Recording
    from soundranger.acquisition.tables.listing import Tables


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


@dataclass(frozen=True)
class Inputs:
    array: Array
    paths: list[Path]
    zone: tzinfo | None
    recordings: "list[Recording] | None"  # None where the paths are arrival tables
    windows: list[Window] | None
    as_recorded: bool

    def chunks(self, step_s: float = inf) -> Iterator[Chunk]:
        """Each spans at most `step_s`."""
        if self.recordings is None:
            chunks = table_chunks(self.paths, self.array, self.zone, step_s)
            return chunks if self.as_recorded else corrected_chunks(chunks, self.array)
        if self.windows is not None:
            from soundranger.acquisition.windows import window_chunks

            return window_chunks(self.windows, self.recordings, self.array)
        from soundranger.acquisition.playback import recording_chunks

        return recording_chunks(self.recordings, step_s)


def open_inputs(
    paths: Sequence[Path],
    array: Array,
    zone: tzinfo | None = None,
    audio_only: bool = False,
    name_format: str | None = None,
    windows: "Tables | None" = None,
    as_recorded: bool = False,
) -> Inputs:
    """Headers are checked now; the rest as it is read.

    Times are corrected by the array file's clocks, unless they are wanted `as_recorded`.
    """
    recordings, marked = list_recordings(paths, array, zone, name_format, audio_only or bool(windows)), None
    if recordings is not None and not as_recorded:
        recordings = corrected_recordings(recordings, array)
    if recordings is not None and windows:
        from soundranger.acquisition.tables.listing import list_windows

        marked = list_windows(windows, recordings)
    return Inputs(array, list(dict.fromkeys(paths)), zone, recordings, marked, as_recorded)
