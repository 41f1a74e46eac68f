"""`locate` for Python programs: the pipeline on files, or on samples in memory."""

import os
from collections.abc import Iterator
from pathlib import Path

from numpy.typing import ArrayLike

from soundranger import limits
from soundranger.acquisition.file_marks import FileMarks
from soundranger.acquisition.inputs import open_inputs
from soundranger.config.loader import ArraySource, as_array
from soundranger.errors import InputError
from soundranger.messages.schema import Message
from soundranger.pipeline.assembly import Pipeline
from soundranger.pipeline.options import PathLike, Windows, extras_of, tables_of
from soundranger.pipeline.stream import Stream, messages_of
from soundranger.text.times import parse_zone


def locate(
    array: ArraySource,
    *inputs: str | os.PathLike[str] | ArrayLike,
    rate: float | None = None,
    walls: bool = False,
    tracks: bool = False,
    timezone: str | None = None,
    name_format: str | None = None,
    windows: Windows = None,
    label: str | None = None,
    species: PathLike | None = None,
    min_confidence: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Iterator[Message]:
    """Return the messages that `soundranger locate` prints, as dictionaries, each as soon as it is final.

    `array` comes from `load_array`, or is what that takes. `inputs` are audio files, folders or tables; or one NumPy
    array of shape (frames, channels), of floats or integers, with its sample `rate` in Hz.
    `walls` also finds walls from echoes, and `tracks` also follows sources over time.
    `timezone` applies to times that state none. `name_format` is a `strptime` pattern for the start in files' names.
    `windows` is a table of detections, a folder of them or a list of those: only the sounds in them are located.
    `label` is "birdnet" or "module:function", which names each event. `species` is a file of those that BirdNET may
    name. Rows and names under `min_confidence` are left out.
    `jobs` starts so many Dask workers, which import the main script: keep its work under `if __name__ == "__main__"`.
    `scheduler` is the address of a Dask cluster that runs.
    Bad input raises `InputError`.
    """
    if not inputs:
        raise InputError("locate needs at least one input")
    settings, paths = as_array(array), [Path(one) for one in inputs if isinstance(one, str | os.PathLike)]
    if jobs is not None and (scheduler or not 1 <= jobs <= limits.JOBS):
        raise InputError(f"jobs must lie from 1 to {limits.JOBS}, and cannot go with a scheduler")
    shared = bool(scheduler) or (jobs or 1) > 1
    if not isinstance(samples := inputs[0], str | os.PathLike) or len(paths) < len(inputs):
        if len(inputs) > 1 or isinstance(samples, os.PathLike):
            raise InputError("samples must be the only input, with a column for each channel; give their rate as rate=")
        if shared:
            raise InputError("workers read files, so jobs and a scheduler cannot go with samples in memory")
        stream = Stream(
            settings,
            rate,
            walls=walls,
            tracks=tracks,
            windows=windows,
            timezone=timezone,
            label=label,
            species=species,
            min_confidence=min_confidence,
        )
        return messages_of(stream, samples)
    if rate is not None:
        raise InputError("rate goes with samples in memory; files state their own")
    extras, marked = extras_of(tracks, label, species, min_confidence), tables_of(windows, min_confidence, label)
    zone = parse_zone(timezone) if timezone else None
    opened = open_inputs(paths, settings, zone, name_format=name_format, windows=marked)
    if shared:
        if walls:
            raise InputError("walls need one unbroken run, and cannot go with jobs or a scheduler")
        from soundranger.archive.runner import SpanRunner

        return SpanRunner(opened, jobs, scheduler, extras).messages()
    pipeline = Pipeline(settings, windows=bool(marked), tables=opened.recordings is None, walls=walls, extras=extras)
    return FileMarks(opened.recordings).marked(pipeline.messages(opened.chunks()))
