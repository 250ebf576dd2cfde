"""The kinds of arrays. Vectors of the plane are complex numbers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.int64]
Indices = NDArray[np.uint32]
Vectors = NDArray[np.complex128]
