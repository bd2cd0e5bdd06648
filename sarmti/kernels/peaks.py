"""Peak interpolation, for kernels and for numpy alike."""

from typing import Any

import numpy as np
from numba.extending import register_jitable


@register_jitable
def vertex(below: Any, at: Any, above: Any) -> Any:
    """Where the parabola through three values one step apart peaks, in steps from the middle one.

    About a maximum that is within half a step. Elsewhere it is at most two steps uphill, and 0 on the level.
    """
    slope = above - below
    limit = np.maximum(2 * (2 * at - above - below), np.abs(slope) / 2)
    return slope / (limit + (limit == 0))
