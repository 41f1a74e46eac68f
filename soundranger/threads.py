"""Work done a step ahead on a second thread. Decoders and kernels release the GIL, so that it runs on another core."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")


def made_ahead(items: Iterable[Item]) -> Iterator[Item]:
    """Yield the same items, and raise the same errors, but make each while the caller works on the one before.

    No item may be None, and making one must not touch what the caller uses.
    """
    rest = iter(items)
    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(next, rest, None)
        while (item := coming.result()) is not None:
            coming = thread.submit(next, rest, None)
            yield item
