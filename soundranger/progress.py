"""Progress on a terminal, once work has proved long."""

import sys
from collections.abc import Iterable, Iterator, Sized
from time import monotonic
from typing import TypeVar

Item = TypeVar("Item")

PROGRESS_AFTER_S = 1.0


def counted(items: Iterable[Item], unit: str) -> Iterator[Item]:
    rest, due = iter(items), monotonic() + PROGRESS_AFTER_S
    if sys.stderr and sys.stderr.isatty():
        for done, item in enumerate(rest, 1):
            yield item
            if monotonic() > due:
                from tqdm import tqdm

                total = len(items) if isinstance(items, Sized) else None
                yield from tqdm(rest, total=total, initial=done, unit=f" {unit}", leave=False)
    yield from rest
