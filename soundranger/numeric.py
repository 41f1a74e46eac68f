"""Names for the NumPy arrays that the project passes around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indexes = NDArray[np.intp]
Flags = NDArray[np.bool_]
Samples = NDArray[np.float32]
Integers = NDArray[np.signedinteger]
Spectra = NDArray[np.complex64]
