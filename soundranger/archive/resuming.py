"""Going on from a log: whether it is of the same work, and how far that had come."""

import os
from collections import deque
from contextlib import suppress
from dataclasses import fields
from math import inf
from pathlib import Path
from time import monotonic

import msgspec
import numpy as np

from soundranger import limits
from soundranger.acquisition.inputs import Inputs
from soundranger.archive.extending import added_from, count_files, digest, input_digests
from soundranger.config.extras import Extras
from soundranger.errors import InputError, reason
from soundranger.messages.schema import ArrayMessage
from soundranger.publishing.log import read_log

EVERY_S = 2.0


def fingerprints(inputs: Inputs, extras: Extras) -> dict[str, str]:
    """Return digests of the array and the inputs. The array counts by what it means, and files by name, size and date.

    A log of an earlier release must keep its digests, so a field that is added to the array needs `repr=False`
    wherever an earlier array file leaves it at its default.
    """
    array = inputs.array
    values = [getattr(array, one.name) for one in fields(array) if one.repr and one.name not in ("name", "projection")]
    origin = array.projection and (array.projection.lat, array.projection.lon)
    return {
        "array": digest([value.tolist() if isinstance(value, np.ndarray) else value for value in values], origin),
        "inputs": next(input_digests(inputs, [count_files(inputs)])),
        "files": str(count_files(inputs)),
        **extras.words,
    }


class Bookmark:
    """A file beside the log, for as long as it is unfinished: a quiet stretch leaves no other sign of being done."""

    def __init__(self, log: Path, stream: str) -> None:
        self._path, self._stream, self._due = log.with_name(f"{log.name}.resume"), stream, monotonic() + EVERY_S

    def read(self) -> float:
        with suppress(OSError, msgspec.DecodeError):
            stream, until = msgspec.json.decode(self._path.read_bytes()[:200], type=tuple[str, float])
            return until if stream == self._stream else -inf
        return -inf

    def write(self, until: float) -> None:
        """All that was first heard before this time is in the log."""
        if monotonic() > self._due and abs(until) < inf:
            self._due = monotonic() + EVERY_S
            with suppress(OSError):
                self._path.write_bytes(msgspec.json.encode((self._stream, float(until))))

    def remove(self) -> None:
        with suppress(OSError):
            self._path.unlink()


def last_run(log: Path, inputs: Inputs, extras: Extras) -> tuple[ArrayMessage, float] | None:
    """Return its `array` message, and from when on files have been added since; or None if there is no log yet.

    Takes off a line that a crash has torn.
    """
    if not log.is_file() or not log.stat().st_size:
        return None
    _mend(log)
    if not log.stat().st_size:
        return None
    last = next(iter(deque((message for message in read_log(log) if message["type"] == "array"), 1)), None)
    if not last or not isinstance(theirs := last.get("fingerprints"), dict):
        raise InputError(f"{log}: its last run is no `locate --output` that can be resumed; name another file")
    ours = fingerprints(inputs, extras)
    for flag in sorted((theirs.keys() | ours.keys()) - {"array", "inputs", "files"}):
        if theirs.get(flag) != ours.get(flag):
            how = "without" if flag not in theirs else "with" if flag not in ours else "with another"
            raise InputError(f"{log}: it was begun {how} --{flag[:40]}, and can be resumed only so")
    if theirs.get("array") != ours["array"]:
        raise InputError(
            f"{log}: {inputs.array.name} has changed since it was begun, so it cannot be resumed; name another file"
        )
    if (added := added_from(inputs, theirs)) is None:
        raise InputError(
            f"{log}: the inputs have changed since it was begun, other than by files after its end, so it cannot be "
            "resumed; name another file"
        )
    return last, added


def _mend(log: Path) -> None:
    try:
        with log.open("r+b") as file:
            start = file.seek(max(file.seek(0, os.SEEK_END) - limits.MESSAGE_BYTES, 0))
            whole, newline, torn = file.read().rpartition(b"\n")
            if torn and b'{"v":1,'.startswith(torn.strip(b"\0")[:7]):
                file.truncate(start + len(whole) + len(newline))
    except OSError as error:
        raise InputError(f"{log}: {reason(error)}") from None
