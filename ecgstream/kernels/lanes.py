"""A few 32-bit integers as one value, which stays in the processor's vector registers.

An adaptive filter reads at once what it has just written. Through an array, each sample would wait
for memory. LLVM turns these into whatever the processor has. They work inside kernels only.
"""

from collections.abc import Callable
from typing import Any, cast

import numba
from llvmlite import ir
from numba.extending import intrinsic, models, register_model

from ecgstream.arrays import I16, I32

Lanes = Any
_I32, _I64 = ir.IntType(32), ir.IntType(64)


class _LanesType(numba.types.Type):  # type: ignore[misc]
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(f"Lanes({count})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, ir.VectorType(_I32, kind.count))


def _all(kind: Any, value: int) -> Any:
    return ir.Constant(kind, [value] * kind.count)


def _pick(builder: Any, first: Any, second: Any, places: Any) -> Any:
    chosen = ir.Constant(ir.VectorType(_I32, len(places)), list(places))
    return builder.shuffle_vector(first, second, chosen)


def _spread(builder: Any, value: Any, kind: Any) -> Any:
    one = builder.insert_element(ir.Constant(kind, None), builder.trunc(value, _I32), _I32(0))
    return _pick(builder, one, one, [0] * kind.count)


def _products(builder: Any, first: Any, second: Any) -> tuple[Any, Any]:
    """Those of the even and of the odd lanes, in 64 bits: so none has to change its place."""
    pairs = ir.VectorType(_I64, first.type.count // 2)
    half = _all(pairs, 32)

    def widened(lanes: Any, start: int) -> Any:
        chosen = _pick(builder, lanes, lanes, [at ^ start for at in range(2 * pairs.count)])
        return builder.ashr(builder.shl(builder.bitcast(chosen, pairs), half), half)

    even, odd = (builder.mul(widened(first, start), widened(second, start)) for start in (0, 1))
    return even, odd


def _address(context: Any, builder: Any, kind: Any, array: Any, lanes: Any) -> Any:
    first = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(first, lanes.as_pointer())


def _load(_typing: Any, array: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        kind = ir.VectorType(_I32, count.literal_value)
        return builder.load(_address(context, builder, array, arguments[0], kind), align=4)

    return _LanesType(count.literal_value)(array, count), generate


def _store(_typing: Any, array: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        target, value = arguments
        builder.store(value, _address(context, builder, array, target, value.type), align=4)
        return context.get_dummy_value()

    return numba.none(array, lanes), generate


def _load_shorts(_typing: Any, array: Any, _at: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        first = builder.gep(
            context.make_array(array)(context, builder, arguments[0]).data, [arguments[1]]
        )
        address = builder.bitcast(first, ir.VectorType(ir.IntType(16), 4).as_pointer())
        return builder.sext(builder.load(address, align=2), ir.VectorType(_I32, 4))

    return _LanesType(4)(array, numba.int64), generate


def _last_four(_typing: Any, lanes: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return _pick(builder, arguments[0], arguments[0], range(lanes.count - 4, lanes.count))

    return _LanesType(4)(lanes), generate


def _scaled(_typing: Any, lanes: Any, _factor: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.mul(arguments[0], _spread(builder, arguments[1], arguments[0].type))

    return lanes(lanes, numba.int64), generate


def _joined(_typing: Any, lanes: Any, _others: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return _pick(builder, arguments[0], arguments[1], range(2 * lanes.count))

    return _LanesType(2 * lanes.count)(lanes, lanes), generate


def _slide(_typing: Any, lanes: Any, _value: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        old, value = arguments
        return _pick(builder, old, _spread(builder, value, old.type), range(1, lanes.count + 1))

    return lanes(lanes, numba.int64), generate


def _dot(_typing: Any, lanes: Any, _others: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        sums = builder.add(*_products(builder, *arguments))
        while (half := sums.type.count // 2) > 0:
            halves = (_pick(builder, sums, sums, range(at, at + half)) for at in (0, half))
            sums = builder.add(*halves)
        return builder.extract_element(sums, _I32(0))

    return numba.int64(lanes, lanes), generate


def _add_scaled(_typing: Any, lanes: Any, _others: Any, _gain: Any, _limit: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        weights, inputs, gain, limit = arguments
        kind, count = weights.type, lanes.count
        even, odd = (
            builder.add(products, _all(products.type, 0x8000))
            for products in _products(builder, inputs, _spread(builder, gain, kind))
        )
        even, odd = builder.lshr(even, _all(even.type, 16)), builder.shl(odd, _all(odd.type, 16))
        places = [at + count * (at % 2) for at in range(count)]
        steps = _pick(builder, builder.bitcast(even, kind), builder.bitcast(odd, kind), places)
        sums = builder.add(weights, steps)
        for order, end in ((">", limit), ("<", builder.neg(limit))):
            ends = _spread(builder, end, kind)
            sums = builder.select(builder.icmp_signed(order, sums, ends), ends, sums)
        return sums

    return lanes(lanes, lanes, numba.int64, numba.int64), generate


# The first `count` values of a contiguous array, unchecked. The count is a constant power of two.
load_lanes = cast(Callable[[I32, int], Lanes], intrinsic(prefer_literal=True)(_load))
store_lanes = cast(Callable[[I32, Lanes], None], intrinsic(_store))
# Four 16-bit values from an index of a contiguous array, unchecked.
load_four = cast(Callable[[I16, int], Lanes], intrinsic(_load_shorts))
last_four = cast(Callable[[Lanes], Lanes], intrinsic(_last_four))
# Each times a factor, wrapped to 32 bits.
scaled = cast(Callable[[Lanes, int], Lanes], intrinsic(_scaled))
joined = cast(Callable[[Lanes, Lanes], Lanes], intrinsic(_joined))
# Without the first, and with a new last one.
slide = cast(Callable[[Lanes, int], Lanes], intrinsic(_slide))
dot = cast(Callable[[Lanes, Lanes], int], intrinsic(_dot))
# (weights, inputs, gain_q16, limit): each weight plus its input times the gain, rounded, wrapped to
# 32 bits and clamped to the limit on both sides.
add_scaled = cast(Callable[[Lanes, Lanes, int, int], Lanes], intrinsic(_add_scaled))
