"""Names for the NumPy arrays that the project passes around."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indexes = NDArray[np.intp]
Flags = NDArray[np.bool_]
Samples = NDArray[np.float32]
Integers = NDArray[np.signedinteger]
Spectra = NDArray[np.complex64]

# Conversions that only compiled code tells apart: to a type checker the results are plain numbers.
if TYPE_CHECKING:
    single, signed, unsigned = float, int, int
else:
    single, signed, unsigned = np.float32, np.int64, np.uint64
