"""The pipeline on files, for Python programs."""

import os
from collections.abc import Iterator
from pathlib import Path

from soundranger.acquisition.inputs import are_tables, open_inputs
from soundranger.config.array import Array
from soundranger.config.loader import load_array
from soundranger.errors import InputError
from soundranger.followers import chosen_followers
from soundranger.pipeline import Pipeline, hearing_for
from soundranger.publishing.messages import Message
from soundranger.text.times import parse_zone


def locate(
    array: Array | str | os.PathLike[str],
    *inputs: str | os.PathLike[str],
    walls: bool = False,
    timezone: str | None = None,
    name_format: str | None = None,
    windows: str | os.PathLike[str] | None = None,
) -> Iterator[Message]:
    """The messages that `soundranger locate` prints, as dictionaries, each as soon as it is final.

    `array` comes from `load_array`, or is the path of an array file. `inputs` are audio files, folders or tables.
    `timezone` applies to times that state none. `name_format` is a `strptime` pattern for the start in files' names.
    `windows` is a Raven, BirdNET or Audacity table of the sounds to locate.
    Bad input raises `InputError`.
    """
    if not inputs:
        raise InputError("locate needs at least one input")
    settings = array if isinstance(array, Array) else load_array(array)
    zone = parse_zone(timezone) if timezone else None
    paths, marked = [Path(path) for path in inputs], Path(windows) if windows else None
    followers = chosen_followers(settings, walls, windows=bool(marked))
    chunks = open_inputs(paths, settings, zone, name_format=name_format, windows=marked)
    hearing = hearing_for(settings, bool(marked), settings.sustained and are_tables(paths, settings))
    return Pipeline(settings, followers, hearing).messages(chunks)
