"""What table look-up adds to :mod:`sarmti.kernels.lanes`: roots, quotients, rounding and gathering."""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sarmti.kernels.lanes import _VECTOR, LANES, _address, _define, _lanes

_INT = ir.IntType(32)


def _define_function(name: str) -> Any:
    @intrinsic
    def apply(_: Any, values: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            kind = ir.FunctionType(_VECTOR, [_VECTOR])
            function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
            return builder.call(function, arguments)

        return _lanes(_lanes), generate

    return apply


absolute, floor, rint, sqrt = map(_define_function, ("fabs", "floor", "rint", "sqrt"))
_define(operator.truediv, "fdiv")


@intrinsic
def store_whole(_: Any, array: Any, index: Any, values: Any) -> Any:
    """Write whole numbers into an int32 array from `index` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        whole = builder.fptosi(arguments[2], ir.VectorType(_INT, LANES))
        address = builder.bitcast(_address(context, builder, signature, arguments), whole.type.as_pointer())
        builder.store(whole, address, align=4)

    return types.void(array, index, _lanes), generate


@intrinsic
def gather_pairs(_: Any, table: Any, base: Any, places: Any, index: Any) -> Any:
    """Two neighbouring complex64 samples for each lane: real and imaginary part of one, then of the other.

    Lane i reads from ``base + places[index + i]`` on. One 128-bit load a lane and a transposition are much
    faster than the processor's own gather instructions.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        samples, whole = (
            builder.gep(context.make_array(kind)(context, builder, arguments[i]).data, [arguments[i + 1]])
            for i, kind in ((0, table), (2, places))
        )

        def shuffle(first: Any, second: Any, picks: list[int]) -> Any:
            return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT, len(picks)), picks))

        def read(lanes: range) -> Any:
            if half := len(lanes) // 2:
                return shuffle(read(lanes[:half]), read(lanes[half:]), list(range(4 * len(lanes))))
            sample = builder.gep(samples, [builder.load(builder.gep(whole, [_INT(lanes[0])]))])
            return builder.load(
                builder.bitcast(sample, ir.VectorType(ir.FloatType(), 4).as_pointer()), align=4
            )

        def mix(first: Any, second: Any, order: tuple[int, ...]) -> Any:
            """The same choice among 4 + 4 numbers in each 128-bit group."""
            return shuffle(
                first, second, [at + i % 4 + i // 4 * LANES for at in range(0, LANES, 4) for i in order]
            )

        a, b, c, d = (read(range(lane, LANES, 4)) for lane in range(4))
        halves = [(mix(a, b, order), mix(c, d, order)) for order in ((0, 4, 1, 5), (2, 6, 3, 7))]
        parts = [mix(*half, order) for half in halves for order in ((0, 1, 4, 5), (2, 3, 6, 7))]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_lanes, 4)(table, types.intp, places, types.intp), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring an element into the cache. An index outside the array does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, arguments), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INT(0), _INT(3), _INT(1)])  # read, keep close, data

    return types.void(array, index), generate
