"""The files of one kind in a folder and below it."""

import logging
import os
import re
from collections.abc import Collection
from pathlib import Path

from soundranger.errors import InputError

log = logging.getLogger(__name__)


def _natural(path: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path)


def files_in(folder: Path, endings: Collection[str], kind: str) -> list[Path]:
    """Return the files with these endings in order. Hidden ones, such as those in a card's waste basket, are
    left out.
    """
    found = []
    for parent, folders, names in os.walk(
        folder, onerror=lambda error: log.warning("%s: cannot be listed", error.filename)
    ):
        folders[:] = [name for name in folders if name[0] != "." and name.upper() != "$RECYCLE.BIN"]
        found += [os.path.join(parent, n) for n in names if n[0] != "." and os.path.splitext(n)[1].lower() in endings]
    if not found:
        raise InputError(f"{folder}: holds no {kind}")
    return [Path(path) for path in sorted(found, key=_natural)]
