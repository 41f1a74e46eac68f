"""Write files without harm: to what was there before, or to the spreadsheet that opens them."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from soundranger.errors import InputError, reason

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(cell: str) -> str:
    """A spreadsheet would run a cell that looks like a formula; an apostrophe keeps it text."""
    return f"'{cell}" if cell.startswith(FORMULA_STARTS) else cell


def refuse_to_replace(path: Path, force: bool) -> None:
    if path.is_file() and not force:
        raise InputError(f"{path}: exists; name another file, or replace it with --force")


@contextmanager
def replacing(path: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """A place to write that becomes `path` only once it is whole. Refuses to replace one of the `inputs`."""
    if path.exists():
        if any(other.exists() and path.samefile(other) for other in inputs):
            raise InputError(f"{path}: is an input too; name another file for the output")
        if not path.is_file() and not path.is_dir():  # a pipe or a device
            yield path
            return
    target = path.resolve()
    draft = target.with_name(f".{os.getpid()}.{target.name}")
    try:
        draft.touch()
        yield draft
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {reason(error)}") from None
    finally:
        if draft.exists():
            draft.unlink()
