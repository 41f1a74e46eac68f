"""Where compiled kernels are kept: outside the installation, and safe against damage.

Numba's own cache notices a change only in the file of the called function, not in the files of its callees.
The folder is therefore named after the content of every file that holds kernels or their records.
"""

import os
import pickle
import tempfile
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path

STAGES = (".", "detection", "detection/tdoa", "diagnosis", "dsp", "flow", "localization", "matching", "walls")


@cache
def cache_folder() -> str | None:
    """A writable folder for this version of the kernels; None leaves them to be compiled at each start."""
    sources = [path for stage in STAGES for path in sorted((Path(__file__).parent / stage).glob("*.py"))]
    version = f"{zlib.crc32(b''.join(path.read_bytes() for path in sources)):08x}"
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    for base in (os.environ.get("NUMBA_CACHE_DIR"), home):
        if base and os.path.isabs(base):
            folder = Path(base, "soundranger", version)
            try:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError:
                continue
            drop_damaged(folder)
            return str(folder)
    return None


def drop_damaged(folder: Path) -> None:
    """Delete what a power cut has left empty or cut short. Numba would raise at every start."""
    for path in folder.glob("*/*.nb[ic]"):
        with suppress(OSError):
            with path.open("rb") as file:
                file.seek(max(path.stat().st_size - 1, 0))
                whole = file.read() == pickle.STOP
            if not whole:
                path.unlink()
