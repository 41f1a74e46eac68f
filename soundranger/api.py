"""The pipeline on files, for Python programs."""

import os
from collections.abc import Iterator
from pathlib import Path

from soundranger.acquisition.inputs import open_inputs
from soundranger.config.array import Array
from soundranger.config.loader import load_array
from soundranger.errors import InputError
from soundranger.followers import chosen_followers
from soundranger.pipeline import Pipeline
from soundranger.publishing.messages import Message
from soundranger.text.times import parse_zone


def locate(
    array: Array | str | os.PathLike[str],
    *inputs: str | os.PathLike[str],
    walls: bool = False,
    timezone: str | None = None,
    name_format: str | None = None,
) -> Iterator[Message]:
    """The messages that `soundranger locate` prints, as dictionaries, each as soon as it is final.

    `array` comes from `load_array`, or is the path of an array file. `inputs` are audio files, folders or tables.
    `timezone` applies to times that state none. `name_format` is a `strptime` pattern for the start in files' names.
    Bad input raises `InputError`.
    """
    if not inputs:
        raise InputError("locate needs at least one input")
    settings = array if isinstance(array, Array) else load_array(array)
    zone = parse_zone(timezone) if timezone else None
    chunks = open_inputs([Path(path) for path in inputs], settings, zone, name_format=name_format)
    return Pipeline(settings, chosen_followers(settings, walls)).messages(chunks)
