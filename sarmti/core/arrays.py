"""Names for the array types of the library."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

BoolArray: TypeAlias = NDArray[np.bool_]
ComplexArray: TypeAlias = NDArray[np.complexfloating[Any, Any]]
FloatArray: TypeAlias = NDArray[np.floating[Any]]
IntArray: TypeAlias = NDArray[np.integer[Any]]

#: What an ``rng`` argument takes: a generator, a seed, or None for fresh entropy.
Seed: TypeAlias = np.random.Generator | int | None
