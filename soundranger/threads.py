"""Work on a second thread. Decoders and kernels release the GIL, so that it runs on another core."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event
from typing import TypeVar

Item = TypeVar("Item")
Other = TypeVar("Other")

WORTH_SHARING = 1 << 17  # samples: fewer are filtered in about the time that a thread takes to start

_one_core = ContextVar("one_core", default=False)


@contextmanager
def on_one_core() -> Iterator[None]:
    """Keep the caller's work on its own thread, where other workers have the other cores."""
    token = _one_core.set(True)
    try:
        yield
    finally:
        _one_core.reset(token)


def usable_cores() -> int:
    """Return on how many cores this process may run."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def has_a_second_core() -> bool:
    """Return whether a second thread would have a core to itself. Otherwise it would only cost time."""
    return usable_cores() > 1 and not _one_core.get()


def started(thread: ThreadPoolExecutor, work: Callable[[], Item]) -> Future[Item]:
    """Hand work that soon releases the GIL to an idle thread, and wait until it has begun.

    A caller that went straight on would keep the GIL, and so the thread waiting, for milliseconds.
    """
    begun = Event()

    def begin() -> Item:
        begun.set()
        return work()

    future = thread.submit(begin)
    begun.wait()
    return future


def side_by_side(one: Callable[[], Item], other: Callable[[], Other], samples: int) -> tuple[Item, Other]:
    """Return the results of two independent passes over so many samples, which use two cores if they are long."""
    if samples < WORTH_SHARING or not has_a_second_core():
        return one(), other()
    with ThreadPoolExecutor(1) as thread:
        coming = started(thread, other)
        return one(), coming.result()


def made_ahead(items: Iterable[Item]) -> Iterator[Item]:
    """Yield the same items, and raise the same errors, but make each while the caller works on the one before.

    No item may be None, and making one must not touch what the caller uses.
    """
    rest = iter(items)
    with ThreadPoolExecutor(1) as thread:
        coming = started(thread, lambda: next(rest, None))
        while (item := coming.result()) is not None:
            coming = started(thread, lambda: next(rest, None))
            yield item
