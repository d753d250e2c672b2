"""A vector of 16 float32 lanes for Numba kernels.

Numba's own vectoriser keeps accumulators in memory and runs short rows as scalars. With this
type a kernel keeps them in registers, and LLVM lowers it to whatever the processor has.
Nothing is reordered, so results do not depend on the width of the real registers.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INDICES = ir.VectorType(ir.IntType(32), LANES)


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__(name="float32x16")


_vector = _Vector()


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def padded(rows: int, columns: int, *, zeroed: bool = True) -> np.ndarray:
    """A float32 matrix whose rows are whole vectors, each starting on a cache line."""
    width = -(-columns // LANES) * LANES
    memory = np.empty(rows * width + LANES, np.float32)
    if zeroed:
        memory.fill(0)
    skip = -memory.ctypes.data % 64 // 4
    return memory[skip : skip + rows * width].reshape(rows, width)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    matrix_type = signature.args[0]
    matrix = context.make_array(matrix_type)(context, builder, args[0])
    at = [context.cast(builder, args[n], signature.args[n], types.intp) for n in (1, 2)]
    pointer = cgutils.get_item_pointer(context, builder, matrix_type, matrix, at)
    return builder.bitcast(pointer, _FLOATS.as_pointer())


def _is_matrix(matrix: Any) -> bool:
    return (matrix.dtype, matrix.ndim, matrix.layout) == (types.float32, 2, "C")


@intrinsic
def load(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """matrix[row, column : column + 16]"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return (_vector(matrix, row, column), emit) if _is_matrix(matrix) else None


@intrinsic
def store(_: Any, matrix: Any, row: Any, column: Any, value: Any) -> Any:
    """matrix[row, column : column + 16] = value"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[3], _address(context, builder, signature, args), align=4)

    return (types.void(matrix, row, column, _vector), emit) if _is_matrix(matrix) else None


@intrinsic
def prefetch(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """Start to bring matrix[row, column] into the processor's cache."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, args), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])  # To read, soon, data.

    return (types.void(matrix, row, column), emit) if _is_matrix(matrix) else None


@intrinsic
def transpose(
    _: Any, source: Any, row: Any, column: Any, target: Any, down: Any, across: Any
) -> Any:
    """The 16 × 16 block at source[row, column], turned, into target[down, across]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def rows(at: int) -> list[Any]:
            matrix, first, column = args[at : at + 3]
            kinds = types.void(*signature.args[at : at + 3])
            numbers = (builder.add(first, first.type(n)) for n in range(LANES))
            return [_address(context, builder, kinds, (matrix, n, column)) for n in numbers]

        block = [builder.load(address, align=4) for address in rows(0)]
        halves = [
            _INDICES([start + n // 2 + n % 2 * LANES for n in range(LANES)]) for start in (0, 8)
        ]
        for _ in range(4):  # Four perfect shuffles swap the bits of row and lane.
            block = [
                builder.shuffle_vector(block[n], block[n + 8], half)
                for n in range(8)
                for half in halves
            ]
        for vector, address in zip(block, rows(3), strict=True):
            builder.store(vector, address, align=4)

    kinds = types.void(source, row, column, target, down, across)
    return (kinds, emit) if _is_matrix(source) and _is_matrix(target) else None


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """`number` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = context.cast(builder, args[0], signature.args[0], types.float32)
        first = builder.insert_element(_FLOATS(None), value, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, _INDICES([0] * LANES))

    return _vector(number), emit


@intrinsic
def lane_of(_: Any, vector: Any, lane: Any) -> Any:
    """One lane's value."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return types.float32(_vector, types.int64), emit


def _sum(builder: Any, a: Any, b: Any) -> Any:
    return builder.fadd(a, b)


def _extreme(name: str, builder: Any, a: Any, b: Any) -> Any:
    """One instruction. A comparison could become a masked store, which AMD's AVX2 runs slowly."""
    suffix = f"v{LANES}f32" if a.type == _FLOATS else a.type.intrinsic_name
    kind = ir.FunctionType(a.type, [a.type] * 2)
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}")
    return builder.call(function, [a, b], fastmath=("nnan", "nsz"))


_minimum, _maximum = partial(_extreme, "minnum"), partial(_extreme, "maxnum")


def _folding(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = args[0]
        for shift in (8, 4, 2, 1):
            order = _INDICES([(lane + shift) % LANES for lane in range(LANES)])
            value = combine(builder, value, builder.shuffle_vector(value, value, order))
        return builder.extract_element(value, ir.IntType(32)(0))

    return types.float32(_vector), emit


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes."""
    return _folding(_sum)


@intrinsic
def largest(_: Any, vector: Any) -> Any:
    """The maximum of the lanes."""
    return _folding(_maximum)


@intrinsic
def less_bits(_: Any, a: Any, b: Any) -> Any:
    """An integer whose bit n says whether a < b in lane n."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *args), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(_vector, _vector), emit


@intrinsic
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, `then` if a < b, else `otherwise`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", args[0], args[1]), args[2], args[3])

    return _vector(_vector, _vector, _vector, _vector), emit


def _lanewise(function: Any, emit: Callable[[Any, Any, Any], Any], kind: Any = _vector) -> None:
    type_callable(function)(lambda _: lambda a, b: kind if a == b == kind else None)
    lower_builtin(function, kind, kind)(lambda _, builder, __, args: emit(builder, *args))


def lesser(a: Any, b: Any) -> Any:
    """The minimum in each lane, or of two float64s. Neither may be NaN."""
    return np.minimum(a, b)


def greater(a: Any, b: Any) -> Any:
    """The maximum in each lane, or of two float64s. Neither may be NaN."""
    return np.maximum(a, b)


_FUSE = ("contract",)
for _add in (operator.add, operator.iadd):
    _lanewise(_add, lambda builder, a, b: builder.fadd(a, b, flags=_FUSE))
_lanewise(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=_FUSE))
_lanewise(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=_FUSE))
_lanewise(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
_lanewise(lesser, _minimum)
_lanewise(lesser, _minimum, types.float64)
_lanewise(greater, _maximum)
_lanewise(greater, _maximum, types.float64)
