from typing import Annotated

import numpy as np

from soundranger.numeric import Floats
from soundranger.records import Table, columns, dtype_of, zeros


class Base:
    count: int


class Row(Base):
    level: Annotated[float, "f4"]
    taken: bool


class Whole:
    first: Row
    rows: Annotated[Table[Row], 3]
    slots: Annotated[Table[int], 5, "i2"]
    matrix: Annotated[Floats, (2, 4)]


def test_a_class_gives_the_layout_that_it_states():
    row = np.dtype([("count", "i8"), ("level", "f4"), ("taken", "?")], align=True)
    whole = np.dtype([("first", row), ("rows", row, 3), ("slots", "i2", 5), ("matrix", "f8", (2, 4))], align=True)
    assert dtype_of(Whole) == whole
    assert columns(zeros(Whole, 2))["rows"]["level"].shape == (2, 3)
