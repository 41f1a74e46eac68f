"""Numba compilation, cached outside the installation.

Numba's own cache notices a change only in the file of the called function, not in the files of its callees.
The cache folder is therefore named after the content of every file that holds kernels.
"""

import logging
import os
import tempfile
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TypeVar

import numba
from numba.core import caching, event

Function = TypeVar("Function", bound=Callable[..., object])

log = logging.getLogger(__name__)

# Fused multiply-add is allowed, but no other fast math: NaN and infinity carry meaning here.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}}

_QUICK_LOADING = {(0, 68)}  # `_QuickCache` reaches into Numba, so it serves only the versions that it is tested with


@cache
def _cache_folder() -> str | None:
    """A writable folder for this version of the kernels; None leaves them to be compiled at each start."""
    package = Path(__file__).parent
    stages = ("detection", "localization", "matching", "walls")
    sources = [path for folder in (".", *stages) for path in sorted((package / folder).glob("*.py"))]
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
            return str(folder)
    return None


def kernel(function: Function) -> Function:
    """Compile a function that other kernels call. It may not allocate.

    Without Numba's runtime, passing an array costs no reference counting, which would dominate the search.
    """
    return numba.njit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)


def inlined(function: Function) -> Function:
    """A kernel of the innermost loop, where the call itself shows in a profile."""
    return numba.njit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **_OPTIONS)


class _QuickCache(caching.FunctionCache):
    """Loads machine code without first registering all of NumPy with the compiler, which is half of a start."""

    def load_overload(self, signature: object, context: object) -> object:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It is cached, releases the GIL, and may not allocate."""
    folder, theirs = _cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or theirs
    try:
        compiled = numba.njit(function, nogil=True, cache=folder is not None, **_OPTIONS)
        if folder and numba.version_info.short in _QUICK_LOADING:
            compiled._cache = _QuickCache(function)
        return compiled
    finally:
        numba.config.CACHE_DIR = theirs


class _Notice(event.Listener):
    """Explains the pause of a first run."""

    said = False

    def on_start(self, started: event.Event) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("soundranger."):
            self.said = True
            kept = "once" if _cache_folder() else "at each start until NUMBA_CACHE_DIR names a writable folder"
            log.warning("compiling for this machine, which takes some seconds and happens %s", kept)

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())
