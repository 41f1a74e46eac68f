"""The pipeline on files, for Python programs."""

import os
from collections.abc import Iterator
from pathlib import Path

from soundranger import limits
from soundranger.acquisition.inputs import open_inputs
from soundranger.config.array import Array
from soundranger.config.loader import load_array
from soundranger.errors import InputError
from soundranger.messages.schema import Message
from soundranger.pipeline.assembly import Pipeline
from soundranger.text.times import parse_zone


def locate(
    array: Array | str | os.PathLike[str],
    *inputs: str | os.PathLike[str],
    walls: bool = False,
    timezone: str | None = None,
    name_format: str | None = None,
    windows: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Iterator[Message]:
    """The messages that `soundranger locate` prints, as dictionaries, each as soon as it is final.

    `array` comes from `load_array`, or is the path of an array file. `inputs` are audio files, folders or tables.
    `timezone` applies to times that state none. `name_format` is a `strptime` pattern for the start in files' names.
    `windows` is a Raven, BirdNET or Audacity table of the sounds to locate.
    `jobs` starts so many Dask workers, which import the main script: keep its work under `if __name__ == "__main__"`.
    `scheduler` is the address of a Dask cluster that runs.
    Bad input raises `InputError`.
    """
    if not inputs:
        raise InputError("locate needs at least one input")
    settings = array if isinstance(array, Array) else load_array(array)
    zone = parse_zone(timezone) if timezone else None
    paths, marked = [Path(path) for path in inputs], Path(windows) if windows else None
    if jobs is not None and (scheduler or not 1 <= jobs <= limits.JOBS):
        raise InputError(f"jobs must lie from 1 to {limits.JOBS}, and cannot go with a scheduler")
    opened = open_inputs(paths, settings, zone, name_format=name_format, windows=marked)
    if scheduler or (jobs or 1) > 1:
        if walls:
            raise InputError("walls need one unbroken run, and cannot go with jobs or a scheduler")
        from soundranger.archive.runner import SpanRunner

        return SpanRunner(opened, jobs, scheduler).messages()
    pipeline = Pipeline(settings, windows=bool(marked), tables=opened.recordings is None, walls=walls)
    return pipeline.messages(opened.chunks())
