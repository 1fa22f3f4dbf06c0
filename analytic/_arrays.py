"""Array types and argument checks that all formulas share."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]


def non_negative(name: str, values: ArrayLike) -> FloatArray:
    """The values as floats, or a ValueError naming the argument if one is negative or NaN."""
    array = np.asarray(values, dtype=np.float64)
    if not np.all(array >= 0):
        raise ValueError(f"{name} must be 0 or more, not {array[~(array >= 0)].flat[0]}")
    return array
