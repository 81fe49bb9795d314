"""Short names for array types, and ways to fill their gaps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def nan_to(values: Floats, instead: Floats | float) -> NDArray[Any]:
    """Quicker than `np.nan_to_num`, and infinities stay."""
    return np.where(np.isnan(values), instead, values)


def nullable_lists(values: Floats) -> Any:
    """Nested lists with None for NaN and infinity, and no negative zeros."""
    return np.where(np.isfinite(values), values + 0.0, np.array(None)).tolist()
