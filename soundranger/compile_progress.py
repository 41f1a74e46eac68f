"""Tell the user why a first run pauses, and on a terminal how far each part has come."""

import logging
import sys
from collections.abc import Callable
from types import FunctionType
from typing import TYPE_CHECKING, NoReturn

from numba.core import event

from soundranger.compile_cache import cache_folder

if TYPE_CHECKING:
    from tqdm import tqdm

log = logging.getLogger(__name__)

PARTS = {  # by package, with about how many seconds each takes on a laptop
    "matching": ("the matcher", 30),
    "localization": ("the locator", 10),
    "detection": ("the detector", 5),
    "dsp": ("the correlator", 2),
    "diagnosis": ("the diagnosis", 2),
    "walls": ("the search for walls", 5),
}


def kernels_below(function: Callable[..., object]) -> set[FunctionType]:
    """Return a kernel's Python function with those of all that it calls, directly or not, and that compile apart."""
    seen, apart, unread = set[FunctionType](), set[FunctionType](), [function]
    while unread:
        kernel = unread.pop()
        if isinstance(plain := getattr(kernel, "py_func", None), FunctionType) and plain not in seen:
            seen.add(plain)
            if getattr(kernel, "targetoptions", {}).get("inline") != "always":
                apart.add(plain)
            unread += [plain.__globals__[name] for name in plain.__code__.co_names if name in plain.__globals__]
    return apart


class CompileProgress(event.Listener):
    """Numba calls it as it starts and ends each function. Those that a kernel calls are compiled within that."""

    def __init__(self) -> None:
        self._told, self._done, self._left = set[str](), set[FunctionType](), set[FunctionType]()
        self._entry: FunctionType | None = None
        self._bar: tqdm[NoReturn] | None = None

    def on_start(self, started: event.Event) -> None:
        dispatcher = started.data["dispatcher"]
        project, _, module = dispatcher.py_func.__module__.partition(".")
        if self._entry or project != "soundranger":
            return
        self._entry, self._left = dispatcher.py_func, kernels_below(dispatcher) - self._done
        part, seconds = PARTS[module.partition(".")[0]]
        self._tell(part, seconds)
        if log.isEnabledFor(logging.INFO) and sys.stderr and sys.stderr.isatty():
            from tqdm import tqdm

            form = "{desc} {bar} {n} of {total} functions, {elapsed}"
            self._bar = tqdm(desc=part, total=len(self._left), bar_format=form, leave=False)

    def on_end(self, ended: event.Event) -> None:
        if (function := ended.data["dispatcher"].py_func) in self._left:
            self._left.remove(function)
            self._done.add(function)
            if self._bar is not None:
                self._bar.update()
        if function is self._entry:
            if self._bar is not None:
                self._bar.close()
            self._entry = self._bar = None

    def _tell(self, part: str, seconds: int) -> None:
        if not self._told:
            log.warning(
                "compiling for this machine; %s",
                "each part is compiled when a command first needs it, and is then kept"
                if cache_folder()
                else "this happens at each start until NUMBA_CACHE_DIR names a writable folder",
            )
        if part not in self._told:
            self._told.add(part)
            log.warning("compiling %s: up to %d s on a laptop, and ten times that on a small board", part, seconds)
