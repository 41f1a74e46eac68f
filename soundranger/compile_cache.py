"""Where compiled kernels are kept: outside the installation, and safe against damage.

Numba's own cache notices a change only in the file of the called function, not in the files of its callees. Each
module's kernels are therefore kept in a folder that is named after the content of that module and of all that it
imports from this project. A change to the detector then leaves the compiled matcher in place.
"""

import os
import pickle
import re
import tempfile
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path

_IMPORT = re.compile(rb"^from soundranger(?:\.([\w.]+) import| import (limits))", re.MULTILINE)


@cache
def cache_folder() -> Path | None:
    """Return a writable folder for compiled kernels, or None if they must be compiled at each start."""
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    for base in (os.environ.get("NUMBA_CACHE_DIR"), home):
        if base and os.path.isabs(base):
            with suppress(OSError):
                (folder := Path(base, "soundranger")).mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    return None


@cache
def kernel_folder(module: str) -> Path | None:
    """Return the folder for the present version of a module's kernels, cleared of damaged files."""
    if (base := cache_folder()) is None:
        return None
    sources, unread = dict[str, bytes](), ["jit", module.removeprefix("soundranger.")]
    while unread:
        if (name := unread.pop()) not in sources:
            sources[name], imported = _read_module(name)
            unread += imported
    folder = base / f"{zlib.crc32(b''.join(sources[name] for name in sorted(sources))):08x}"
    _drop_damaged(folder)
    return folder


@cache
def _read_module(name: str) -> tuple[bytes, list[str]]:
    """Return the source of one of the project's modules, and the names of those that it imports."""
    source = (Path(__file__).parent / f"{name.replace('.', '/')}.py").read_bytes()
    return source, [(dotted or plain).decode() for dotted, plain in _IMPORT.findall(source)]


def _drop_damaged(folder: Path) -> None:
    """Delete the files that a power cut has left empty or cut short, at which Numba would raise at every start."""
    for path in folder.glob("*/*.nb[ic]"):
        with suppress(OSError):
            with path.open("rb") as file:
                file.seek(max(path.stat().st_size - 1, 0))
                whole = file.read() == pickle.STOP
            if not whole:
                path.unlink()
