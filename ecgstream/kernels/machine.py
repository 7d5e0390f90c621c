"""Single machine instructions that Python has no spelling for. They work inside kernels only."""

from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from ecgstream.arrays import U8

# Numba mixes unsigned and signed values into floats, so widen an unsigned one before use.
wide = cast(Callable[[Any], int], np.int64)
# Numba widens all arithmetic to 64 bits. Narrowing the result lets a loop use 32-bit lanes.
narrow = cast(Callable[[Any], int], np.int32)
# An index known not to be negative spares the test for counting from the end.
unsigned = cast(Callable[[Any], int], np.uint64)


def _counting(instruction: str) -> Callable[[int], int]:
    def count(_typing: Any, _value: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            zero_is_undefined = context.get_constant(numba.boolean, False)
            return getattr(builder, instruction)(arguments[0], zero_is_undefined)

        return numba.int64(numba.int64), generate

    return cast(Callable[[int], int], intrinsic(count))


leading_zeros = _counting("ctlz")
trailing_zeros = _counting("cttz")


def _word_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), ir.IntType(64).as_pointer())


def _load_word(_typing: Any, data: Any, _at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_word_pointer(context, builder, signature, arguments), align=1)

    return numba.int64(data, numba.int64), generate


def _store_word(_typing: Any, data: Any, _at: Any, _word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _word_pointer(context, builder, signature, arguments), align=1)
        return context.get_dummy_value()

    return numba.none(data, numba.int64, numba.int64), generate


# Eight bytes at any offset, lowest first, as on every machine that Numba supports. The array must
# reach eight bytes past the offset.
load_word = cast(Callable[[U8, int], int], intrinsic(_load_word))
store_word = cast(Callable[[U8, int, int], None], intrinsic(_store_word))
