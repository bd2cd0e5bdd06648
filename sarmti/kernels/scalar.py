"""Compiling steps whose loops are too short for vector instructions, such as those over a filter's states."""

from collections.abc import Callable
from typing import Any

import numba
from numba.extending import intrinsic


def step(function: Callable[..., Any]) -> Any:
    """Compile a function that allocates nothing into the kernels that call it. Python cannot call it."""
    return numba.njit(
        function,
        fastmath={"contract", "nsz"},
        error_model="numpy",
        forceinline=True,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        _nrt=False,
    )


@intrinsic
def short_loops(_: Any, over: Any) -> Any:
    """Call this first in a compiled function to keep its loops scalar, which halves the time to compile.

    `over` is what they run over. If that is a tuple, their length is fixed, and they are left to be unrolled.
    """

    def mark(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if not isinstance(over, numba.types.BaseTuple):
            builder.function.attributes.add("optsize")
        return context.get_dummy_value()

    return numba.types.none(over), mark
