"""Names for the kinds of array that the packages hand one another."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]
Integers = NDArray[Any]
"""Both are open, since NumPy's stubs mistype weighted `bincount` and much else; the names are for readers."""
Booleans = NDArray[np.bool_]
Keys = NDArray[np.uint64]
States = NDArray[np.int64]
"""Species counts, one row per replica, C-contiguous."""
Record = Any
"""One element of a structured array, which compiled code passes by reference."""
