"""What recorders say about their files. A maker is a module here with a function `read`, and is found by itself.

    def read(file: AudioFile, is_id: Callable[[str], bool]) -> list[Statement]

It returns what the file's name and notes state in that maker's way, or nothing. `is_id` tells a sensor's id.
"""

import pkgutil
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from functools import cache
from importlib import import_module

from soundranger.acquisition.audio_file import AudioFile
from soundranger.acquisition.statement import Statement
from soundranger.errors import InputError

Reader = Callable[[AudioFile, Callable[[str], bool]], list[Statement]]


@cache
def _readers() -> list[Reader]:
    return [import_module(f"{__name__}.{module.name}").read for module in pkgutil.iter_modules(__path__)]


def describe(file: AudioFile, is_id: Callable[[str], bool], users: Statement | None = None) -> Statement:
    """All statements as one. The start is the user's, or else the most precise; its zone may come from another."""
    said: list[Statement] = []
    for read in _readers():
        with suppress(ValueError, OverflowError, InputError):  # digits that only look like a date
            said += read(file, is_id)
    said.sort(key=lambda one: one.rank)
    timed = [one for one in said if one.start]
    precise = (one for one in timed if one.synchronised and one.start and one.start.microsecond)
    fine = (one for one in timed if one.start and one.start.microsecond)
    best = users or next(precise, None) or next(fine, None) or next(iter(timed), Statement(""))
    start, end = best.start, best.end
    for other in (one.start for one in timed):
        if start and other and not start.tzinfo and abs(other.replace(tzinfo=None) - start) < timedelta(minutes=1):
            start, end = start.replace(tzinfo=other.tzinfo), end and end.replace(tzinfo=end.tzinfo or other.tzinfo)
    labels = [one.label for one in said if one.label is not None]
    return replace(
        best,
        start=start,
        end=end,
        synchronised=any(one.synchronised for one in said),
        label=users.label if users else min(labels, key=len, default=file.path.stem),  # the maker that explains most
        serials=tuple(serial for one in said for serial in one.serials),
        tracks=next((one.tracks for one in said if one.tracks is not None), None),
        folded=any(one.folded for one in said),
        doubt=next((one.doubt for one in said if one.doubt), ""),
    )
