"""What recorders say about their files. A maker is a module here with a function `read`, and is found by itself.

    def read(file: AudioFile, is_id: Callable[[str], bool]) -> list[Statement]

It returns what the file's name and notes state in that maker's way, or nothing. `is_id` tells a sensor's id.
"""

import pkgutil
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import cache
from importlib import import_module

from soundranger.acquisition.audio_file import AudioFile
from soundranger.acquisition.statement import AGREE_S, Remark, Statement
from soundranger.errors import InputError

Reader = Callable[[AudioFile, Callable[[str], bool]], list[Statement]]

SAME_MOMENT_S = 60.0  # two statements that lie nearer are of one start, and one may lend the other its zone
ZONE_STEP_S, WIDEST_ZONE_S = 900, 14 * 3600


@cache
def _readers() -> list[Reader]:
    return [import_module(f"{__name__}.{module.name}").read for module in pkgutil.iter_modules(__path__)]


def describe(file: AudioFile, is_id: Callable[[str], bool], users: Statement | None = None) -> Statement:
    """Return all statements as one, and give the file the true pace and length that they show.

    The start is the user's, or else the most precise. Its zone may come from another. `remarks` tell any conflict.
    """
    said: list[Statement] = []
    for read in _readers():
        with suppress(ValueError, OverflowError, InputError):  # digits that only look like a date
            said += read(file, is_id)
    said.sort(key=lambda one: one.rank)
    file.speed_up(max((one.expansion for one in said), default=1.0))
    if any(one.folded for one in said):
        file.unfold()
    timed, synchronised = [one for one in said if one.start], any(one.synchronised for one in said)
    best = users or _most_precise(timed, synchronised)
    start, end = best.start, best.end
    for other in (one.start for one in timed):
        if start and other and not start.tzinfo and abs(_apart_s(other, start)) < SAME_MOMENT_S:
            start, end = start.replace(tzinfo=other.tzinfo), end and end.replace(tzinfo=end.tzinfo or other.tzinfo)
    named = min((one for one in said if one.label is not None), key=lambda one: len(one.label or ""), default=None)
    best = replace(best, start=start, end=end)
    return replace(
        best,
        synchronised=synchronised,
        label=users.label if users else named.label if named else file.path.stem,  # of the maker that explains most
        serials=tuple(serial for one in said for serial in one.serials),
        tracks=next((one.tracks for one in said if one.tracks is not None), None),
        channel=next((one.channel for one in said if one.channel), None),
        doubt=next((one.doubt for one in said if one.doubt), ""),
        remarks=(*best.remarks, *_disagreements(best, timed)),
    )


def _apart_s(one: datetime, other: datetime) -> float:
    """Return how much later one moment is than another: as their clocks show it, unless both have a zone."""
    if not (one.tzinfo and other.tzinfo):
        one, other = one.replace(tzinfo=None), other.replace(tzinfo=None)
    return (one - other).total_seconds()


def _most_precise(timed: list[Statement], synchronised: bool) -> Statement:
    """What an editor may have written counts only where nothing else does, or where it refines a free clock's
    second.
    """
    if firm := [one.start for one in timed if one.start and not one.editable]:
        timed = [
            one
            for one in timed
            if not one.editable
            or (one.start and not synchronised and abs(_apart_s(one.start, firm[0])) < SAME_MOMENT_S)
        ]
    fine = [one for one in timed if one.start and one.start.microsecond]
    return next(iter([one for one in fine if one.synchronised] or fine or timed), Statement(""))


def _disagreements(best: Statement, timed: list[Statement]) -> Iterator[Remark]:
    """A time without a zone may lie a whole zone from one that has its own."""
    for other in timed:
        if best.start and other.start and other.source.partition(",")[0] != best.source.partition(",")[0]:
            apart_s = abs(_apart_s(other.start, best.start))
            if best.start.tzinfo and not other.start.tzinfo and apart_s < WIDEST_ZONE_S + AGREE_S:
                apart_s = abs((apart_s + ZONE_STEP_S / 2) % ZONE_STEP_S - ZONE_STEP_S / 2)
            if apart_s > AGREE_S:
                text = f"its {best.source} says {best.start}, which is used, but its {other.source} says {other.start}"
                yield Remark(f"{best.source} or {other.source}", text)
