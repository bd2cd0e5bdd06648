"""Sixteen float32 values as one numba value, for loops that the compiler does not vectorise by itself.

LLVM maps them onto what the processor has: one AVX-512 register, two of AVX2 or four of NEON. Arrays are
indexed flat and unchecked, and must be contiguous.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, models, overload, register_model

LANES = 16

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_ZEROS = ir.Constant(_VECTOR, [0.0] * LANES)


class LanesType(types.Type):
    """The numba type of a vector. It adds, subtracts and multiplies with its own kind and with numbers."""

    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = LanesType()


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, offset: int = 0) -> Any:
    """Pointer to the vector that lies `offset` vectors past ``array[index]``, the first two arguments."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    first = builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())
    return builder.gep(first, [ir.IntType(32)(offset)])


def _call(builder: Any, name: str, result: Any, operands: list[Any]) -> Any:
    kind = ir.FunctionType(result, [operand.type for operand in operands])
    return builder.call(get_or_insert_function(builder.module, kind, name), operands)


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(ir.IntType(32), LANES), picks))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _lanes:
        return value
    number = context.cast(builder, value, kind, types.float32)
    vector = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), number, ir.IntType(32)(0))
    return _shuffle(builder, vector, vector, [0] * LANES)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The values of a float32 array from `index` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _lanes(array, index), generate


@intrinsic
def load_part(_: Any, array: Any, index: Any, count: Any) -> Any:
    """At most `count` values of a float32 array from `index` on, and zeros after them."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wanted = _as_vector(context, builder, arguments[2], signature.args[2])
        mask = builder.fcmp_ordered("<", ir.Constant(_VECTOR, list(map(float, range(LANES)))), wanted)
        operands = [_address(context, builder, signature, arguments), ir.IntType(32)(4), mask, _ZEROS]
        return _call(builder, f"llvm.masked.load.v{LANES}f32.p0", _VECTOR, operands)

    return _lanes(array, index, count), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring ``array[index]`` into the cache. An index beyond the array does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = builder.bitcast(
            _address(context, builder, signature, arguments), ir.IntType(8).as_pointer()
        )
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), [address, *map(ir.IntType(32), (0, 2, 1))])

    return types.void(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, values: Any) -> Any:
    """Write into a float32 array from `index` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.void(array, index, _lanes), generate


@intrinsic
def load_complex(_: Any, array: Any, index: Any) -> Any:
    """The real and the imaginary parts of a complex64 array from `index` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        halves = [builder.load(_address(context, builder, signature, arguments, i), align=4) for i in (0, 1)]
        parts = [_shuffle(builder, halves[0], halves[1], list(range(i, 2 * LANES, 2))) for i in (0, 1)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_lanes, 2)(array, index), generate


@intrinsic
def store_complex(_: Any, array: Any, index: Any, real: Any, imag: Any) -> Any:
    """Write real and imaginary parts into a complex64 array from `index` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for half in (0, 1):
            picks = [half * LANES // 2 + i // 2 + i % 2 * LANES for i in range(LANES)]
            mixed = _shuffle(builder, arguments[2], arguments[3], picks)
            builder.store(mixed, _address(context, builder, signature, arguments, half), align=4)

    return types.void(array, index, _lanes, _lanes), generate


@intrinsic
def greater(_: Any, left: Any, right: Any) -> Any:
    """An integer whose bit i is set where lane i of `left` exceeds that of `right`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", *arguments), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(_lanes, _lanes), generate


@intrinsic
def lowest_lane(_: Any, bits: Any) -> Any:
    """The number of the lowest bit that is set in a result of :func:`greater`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


@intrinsic
def lane_count(_: Any, bits: Any) -> Any:
    """The number of bits that are set in a result of :func:`greater`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), generate


@intrinsic
def where_less(_: Any, left: Any, right: Any, value: Any) -> Any:
    """`value` in the lanes where `left` is less than `right`, and zero elsewhere. Each may be a number."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, taken = (_as_vector(context, builder, *p) for p in zip(arguments, signature.args, strict=True))
        return builder.select(builder.fcmp_ordered("<", a, b), taken, _ZEROS)

    return _lanes(left, right, value), generate


@intrinsic
def zeros(_: Any) -> Any:
    """A vector of zeros."""
    return _lanes(), lambda *_: _ZEROS


@intrinsic
def lane_sum(_: Any, values: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total = arguments[0]
        for distance in (8, 4, 2, 1):
            total = builder.fadd(total, _shuffle(builder, total, total, [i ^ distance for i in range(LANES)]))
        return builder.extract_element(total, ir.IntType(32)(0))

    return types.float32(_lanes), generate


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            vectors = [
                _as_vector(context, builder, *pair) for pair in zip(arguments, signature.args, strict=True)
            ]
            return getattr(builder, instruction)(*vectors, flags=["contract"])

        return _lanes(left, right), generate

    def choose(left, right):  # type: ignore[no-untyped-def]  # numba compares annotations with the lambda's
        return (lambda left, right: apply(left, right)) if _lanes in (left, right) else None

    overload(operation)(choose)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
