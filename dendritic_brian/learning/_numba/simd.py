"""Thirty-two float32 lanes, or eight, as a numba type.

The kernels' inner loops are only a few vectors long, too short for the compiler to vectorise well by itself. LLVM
lowers these operations to whatever registers the processor has. Nothing here checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from ..._support.kernels import inline

LANES, FEW_LANES = 32, 8
Vector = Any  # for annotations; the type exists only inside compiled code

intrinsic: Callable[[Any], Any] = extending.intrinsic
_I32 = ir.IntType(32)


class _VectorType(types.Type):
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(name=f"float32x{lanes}")


_VECTOR, _SHORT_VECTOR = _VectorType(LANES), _VectorType(FEW_LANES)


def _floats(kind: Any) -> Any:
    return ir.VectorType(ir.FloatType(), kind.lanes)


def _integers(kind: Any) -> Any:
    return ir.VectorType(_I32, kind.lanes)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _floats(numba_type))


def _lanes(context: Any, builder: Any, value: Any, numba_type: Any, kind: Any) -> Any:
    """A vector as it is, or a number in every lane."""
    if numba_type == kind:
        return value
    number = context.cast(builder, value, numba_type, types.float32)
    one = builder.insert_element(_floats(kind)(ir.Undefined), number, _I32(0))
    return builder.shuffle_vector(one, one, _integers(kind)([0] * kind.lanes))


def _kind(*operands: Any) -> Any:
    return next((each for each in operands if isinstance(each, _VectorType)), None)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [arguments[1]])


def _lanewise(emit: Callable[..., Any], result: Any = None) -> Any:
    """An operation on two vectors, either of which may be a number."""

    @intrinsic
    def operation(_: Any, left: Any, right: Any) -> Any:
        kind = _kind(left, right) or _VECTOR

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = zip(arguments, signature.args, strict=True)
            return emit(builder, *(_lanes(context, builder, *pair, kind) for pair in pairs))

        return (result or kind)(left, right), generate

    return operation


def _define(symbol: Any, instruction: str) -> None:
    operation = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",)))

    @overload(symbol, jit_options={"forceinline": True})
    def _(left, right):  # type: ignore[no-untyped-def]  # numba wants the same signature as the lambda's
        return (lambda left, right: operation(left, right)) if _kind(left, right) else None


for _symbol, _instruction in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul")):
    _define(_symbol, _instruction)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _bits_at_least(builder: Any, a: Any, b: Any) -> Any:
    return builder.zext(builder.bitcast(builder.fcmp_ordered(">=", a, b), ir.IntType(LANES)), ir.IntType(64))


maximum = _lanewise(_larger)
minimum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
at_least = _lanewise(_bits_at_least, types.int64)  # bit n is set where lane n of the first is >= the second


def _across(combine: Callable[..., Any]) -> Any:
    @intrinsic
    def reduction(_: Any, vector: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            value = arguments[0]
            for half in (size for size in (16, 8, 4, 2, 1) if size < vector.lanes):
                halves = (ir.VectorType(_I32, half)(list(range(start, start + half))) for start in (0, half))
                value = combine(builder, *(builder.shuffle_vector(value, value, lanes) for lanes in halves))
            return builder.extract_element(value, _I32(0))

        return types.float32(vector), generate

    return reduction


highest = _across(_larger)
total = _across(lambda builder, a, b: builder.fadd(a, b))


def _makers(kind: Any) -> tuple[Any, Any]:
    @intrinsic
    def splat(_: Any, number: Any) -> Any:
        """The number in every lane."""
        return kind(number), lambda context, builder, signature, a: _lanes(context, builder, a[0], number, kind)

    @intrinsic
    def load(_: Any, array: Any, index: Any) -> Any:
        """A vector of a contiguous float32 array, from a flat index."""

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            address = _address(context, builder, signature, arguments)
            return builder.load(builder.bitcast(address, _floats(kind).as_pointer()), align=4)

        return (kind(array, types.intp), generate) if array.dtype == types.float32 and array.layout == "C" else None

    return splat, load


splat, load = _makers(_VECTOR)
splat_few, load_few = _makers(_SHORT_VECTOR)


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[2], builder.bitcast(address, _floats(vector).as_pointer()), align=4)

    valid = array.dtype == types.float32 and array.layout == "C"
    return (types.void(array, types.intp, vector), generate) if valid else None


def _fetcher(n_bytes: int) -> Any:
    @intrinsic
    def fetch(_: Any, array: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            start = builder.bitcast(_address(context, builder, signature, arguments), cgutils.voidptr_t)
            kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _I32, _I32, _I32])
            function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
            for line in range(0, n_bytes, 64):
                builder.call(function, [builder.gep(start, [_I32(line)]), _I32(0), _I32(3), _I32(1)])

        return types.void(array, types.intp), generate

    return fetch


# These start to bring into the cache what `load` would read, or one entry. An index out of bounds does no harm.
prefetch, prefetch_line = _fetcher(4 * LANES), _fetcher(1)


@intrinsic
def look_up(_: Any, table: Any, positions: Any) -> Any:
    """table[int(position)] in each lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        indices, result = builder.fptosi(arguments[1], _integers(positions)), _floats(positions)(ir.Undefined)
        for lane in map(_I32, range(positions.lanes)):
            address = _address(context, builder, signature, (arguments[0], builder.extract_element(indices, lane)))
            result = builder.insert_element(result, builder.load(address), lane)
        return result

    return positions(table, positions), generate


@intrinsic
def fraction(_: Any, vector: Any) -> Any:
    """What `look_up` drops from each position."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fsub(
            arguments[0], builder.sitofp(builder.fptosi(arguments[0], _integers(vector)), _floats(vector))
        )

    return vector(vector), generate


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set."""
    return types.int64(types.int64), lambda context, builder, signature, a: builder.cttz(a[0], cgutils.false_bit)


@intrinsic
def opaque(_: Any, number: Any) -> Any:
    """The same integer, hidden from the optimiser. As a loop's counter it stops the unrolling of a loop of 1 to 5."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = arguments[0].type
        return builder.asm(ir.FunctionType(kind, [kind]), "", "=r,0", arguments, side_effect=False)

    return number(number), generate


@inline
def padded(size: int) -> int:
    """The next multiple of the number of lanes."""
    return -(-size // LANES) * LANES
