"""Short names for array types, and arrays as JSON has them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def nullable_lists(values: Floats) -> Any:
    """Nested lists with None for NaN and infinity, and no negative zeros."""
    return np.where(np.isfinite(values), values + 0.0, np.array(None)).tolist()
