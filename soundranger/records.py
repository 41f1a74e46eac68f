"""Classes that are both a NumPy layout and a type.

A kernel reads a record's fields as attributes, and mypy checks them against the class. No instance of the class is
ever made. A field is a float, an int, a bool, another record, or `Annotated` with one of:

    Annotated[float, "f4"]            a narrower number
    Annotated[Table[Slot], 512]       so many records or numbers; a dtype may follow
    Annotated[Floats, (4, 4)]         a matrix; a dtype may follow
"""

from collections.abc import Iterator
from functools import cache
from typing import Annotated, Protocol, TypeVar, cast, get_args, get_origin, get_type_hints, overload

import numpy as np
from numpy.typing import NDArray

Row = TypeVar("Row")


class Table(Protocol[Row]):
    """An array of records or numbers, as a kernel sees it."""

    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[Row]: ...
    def __setitem__(self, index: int, row: Row, /) -> None: ...
    @overload
    def __getitem__(self, index: int, /) -> Row: ...
    @overload
    def __getitem__(self, index: slice, /) -> "Table[Row]": ...


def _field(hint: type) -> np.dtype:
    if get_origin(hint) is not Annotated:
        return np.dtype(hint) if hint in (float, int, bool) else dtype_of(hint)
    kind, shape, *narrow = get_args(hint)
    if isinstance(shape, str):
        return np.dtype(shape)
    return np.dtype((narrow[0] if narrow else _field(get_args(kind)[0] if get_origin(kind) is Table else float), shape))


@cache
def dtype_of(record: type) -> np.dtype[np.void]:
    hints = get_type_hints(record, include_extras=True)
    return np.dtype([(name, _field(hint)) for name, hint in hints.items()], align=True)


def zeros(record: type[Row], count: int = 1) -> Table[Row]:
    """Pages that are never touched cost no memory, so a record may have room for the largest array."""
    return cast("Table[Row]", np.zeros(count, dtype_of(cast(type, record))))


def columns(table: Table[Row]) -> NDArray[np.void]:
    """The same memory as Python uses it: by the names of its fields, many rows at once."""
    return cast("NDArray[np.void]", table)
