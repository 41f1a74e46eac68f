"""On a first start, a second process compiles the other stages into the cache while this one compiles the matcher.

Numba holds a lock while it compiles, so a thread would not help.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from numba.core import event

from soundranger.compile_cache import cache_folder
from soundranger.config.array import Array
from soundranger.threads import usable_cores

LEAST_MEMORY = 1 << 30  # bytes: each of the two processes takes some 400 MB
HELPER = f"import sys; sys.path.insert(0, sys.argv[1]); from {__name__} import compile_the_rest; compile_the_rest()"


def _has_room() -> bool:
    """Return whether this machine has a second core, and the memory for a second compiler."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else LEAST_MEMORY
    return usable_cores() > 1 and memory >= LEAST_MEMORY


class _Starter(event.Listener):
    """Starts the helper as soon as anything has to be compiled."""

    def __init__(self, array: Array, tables: bool) -> None:
        self._task: tuple[Array, bool] | None = array, tables
        self.helper: subprocess.Popen[bytes] | None = None

    def on_start(self, started: event.Event) -> None:
        task, self._task = self._task, None
        if task and cache_folder() and _has_room():
            with suppress(OSError):  # whatever the helper leaves undone is compiled here later
                command, nowhere = [sys.executable, "-c", HELPER, str(Path(__file__).parents[2])], subprocess.DEVNULL
                self.helper = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere)
                with self.helper.stdin or open(os.devnull, "wb") as pipe:
                    pickle.dump(task, pipe)

    def on_end(self, ended: event.Event) -> None:
        pass


@contextmanager
def helped(array: Array, tables: bool) -> Iterator[None]:
    """If the code within has to compile, have the front end, the locator and the diagnosis compiled meanwhile."""
    starter = _Starter(array, tables)
    try:
        with event.install_listener("numba:compile", starter):
            yield
        if starter.helper:
            starter.helper.wait()
    finally:
        if starter.helper:
            starter.helper.kill()
            starter.helper.wait()


def compile_the_rest() -> None:
    """Be the helper, for the task that comes on standard input."""
    from soundranger.diagnosis.stage import Diagnosis
    from soundranger.dsp.buffer import AudioBuffer
    from soundranger.localization.locator import Locator
    from soundranger.localization.still_air import StillAir
    from soundranger.pipeline.assembly import front_end_for
    from soundranger.pipeline.solver import warm_up_locating

    array, tables = pickle.load(sys.stdin.buffer)
    if not tables:
        list(front_end_for(array, AudioBuffer(), tables).warm_up())
    locator = Locator(array, air := StillAir(array))
    warm_up_locating(array, air, locator, Diagnosis(array, locator))
