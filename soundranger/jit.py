"""The decorators with which kernels are compiled by Numba."""

import logging
import os
import sys
from collections.abc import Callable
from typing import TypeVar

from soundranger.compile_cache import kernel_folder
from soundranger.errors import Failure

log = logging.getLogger(__name__)

# The kernels read records in ways that only compiled code can. Numba looks at this variable as it is imported.
if "numba" not in sys.modules and os.environ.pop("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
    log.warning("NUMBA_DISABLE_JIT is ignored, since soundranger cannot run uncompiled")

import numba  # noqa: E402
from numba.core import event  # noqa: E402
from numba.extending import register_jitable  # noqa: E402

from soundranger.compile_progress import CompileProgress  # noqa: E402

if numba.config.DISABLE_JIT:
    raise Failure("soundranger cannot run uncompiled; unset NUMBA_DISABLE_JIT")

Function = TypeVar("Function", bound=Callable[..., object])

# Fused multiply-add is allowed, but no other fast math: NaN and infinity carry meaning here.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Function) -> Function:
    """Compile a function that other kernels call. It may not allocate.

    Without Numba's runtime, passing an array costs no reference counting, which would dominate the search.
    """
    return numba.njit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)


def inlined(function: Function) -> Function:
    """Compile a kernel of an innermost loop into its callers, where the call itself would show in a profile."""
    return numba.njit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **_OPTIONS)


def spliced(function: Function) -> Function:
    """Make a kernel a part of its caller before either is compiled.

    Numba compiles each function together with all that it calls. A long chain of callers above the fit would compile
    the fit once for each link, so the links are spliced.
    """
    return numba.njit(function, inline="always", **_OPTIONS)


def shared(function: Function) -> Function:
    """Leave a formula as plain Python, for numbers and NumPy arrays, and let kernels compile it too."""
    return register_jitable(**_OPTIONS)(function)


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It is cached, releases the GIL, and may not allocate."""
    folder, theirs = kernel_folder(function.__module__), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or theirs)
    try:
        return numba.njit(function, nogil=True, cache=folder is not None, **_OPTIONS)
    finally:
        numba.config.CACHE_DIR = theirs


event.register("numba:compile", CompileProgress())
