"""Work done a step ahead on a second thread. Decoders and kernels release the GIL, so that it runs on another core."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from threading import Event
from typing import TypeVar

Item = TypeVar("Item")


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
