"""Failures that reach the user as one line, without a traceback."""

import errno
import os
from collections.abc import Iterable
from difflib import get_close_matches


class Failure(Exception):
    """The machine cannot do what was asked. Exit status 1."""

    status = 1


class InputError(Failure, ValueError):
    """A file or an argument is wrong; the message names the place and the cause. Exit status 2."""

    status = 2


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown `word`: the nearest known one, or else the choices."""
    choices = list(known)
    if nearest := get_close_matches(word[:100], choices, n=1):
        return f"did you mean {nearest[0]!r}?"
    return "known: " + ", ".join(choices[:12]) + (", ..." if len(choices) > 12 else "")


def is_closed_pipe(error: OSError) -> bool:
    """Windows calls it an invalid argument."""
    return isinstance(error, BrokenPipeError) or (
        os.name == "nt" and error.errno == errno.EINVAL and not error.filename
    )


def reason(error: OSError) -> str:
    """What the system said, without its error number."""
    return (error.strerror or str(error)).lower()
