"""Two complex numbers as one value, which stays in the processor's vector registers.

Twins add, subtract and multiply with the usual operators. Each of the two is rounded exactly as it
would be alone, so no result depends on the pairing or on the processor. They work inside kernels
only.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

Twins = Any
Complex = NDArray[np.complex128]
_I32 = ir.IntType(32)
# The real and the imaginary part of the first, then those of the second.
_ONE = ir.VectorType(ir.DoubleType(), 2)
_PARTS = ir.VectorType(ir.DoubleType(), 4)


class _TwinsType(numba.types.Type):  # type: ignore[misc]
    pass


_TWINS = _TwinsType("Twins")


@register_model(_TwinsType)
class _TwinsModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _TwinsType) -> None:
        super().__init__(manager, kind, _PARTS)


def _pick(builder: Any, first: Any, second: Any, *places: int) -> Any:
    return builder.shuffle_vector(
        first, second, ir.Constant(ir.VectorType(_I32, len(places)), list(places))
    )


def _gather(builder: Any, *parts: Any) -> Any:
    value = ir.Constant(_PARTS, None)
    for at, part in enumerate(parts):
        value = builder.insert_element(value, part, _I32(at))
    return value


def _join(builder: Any, first: Any, second: Any) -> Any:
    parts = (builder.extract_value(number, at) for number in (first, second) for at in (0, 1))
    return _gather(builder, *parts)


def _product(builder: Any, value: Any, factor: Any) -> Any:
    real = _pick(builder, factor, factor, 0, 0, 2, 2)
    imaginary = _pick(builder, builder.fneg(factor), factor, 1, 5, 3, 7)
    crossed = _pick(builder, value, value, 1, 0, 3, 2)
    return builder.fadd(builder.fmul(value, real), builder.fmul(crossed, imaginary))


def _scaled(builder: Any, value: Any, factor: Any) -> Any:
    return builder.fmul(value, _gather(builder, *[factor] * 4))


def _turned(builder: Any, value: Any, factor: Any) -> Any:
    crossed = _pick(builder, value, value, 1, 0, 3, 2)
    return builder.fmul(crossed, _gather(builder, *[factor, builder.fneg(factor)] * 2))


def _swapped(builder: Any, value: Any) -> Any:
    return _pick(builder, value, value, 2, 3, 0, 1)


def _conjugate(builder: Any, value: Any) -> Any:
    return builder.fmul(value, ir.Constant(_PARTS, [1.0, -1.0] * 2))


def _function(signature: Any, build: Callable[..., Any]) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return build(builder, *arguments)

    # Numba reads the number of arguments off the function that gives the types.
    if len(signature.args) == 1:
        return intrinsic(lambda _typing, _value: (signature, generate))
    return intrinsic(lambda _typing, _first, _second: (signature, generate))


def _places(context: Any, builder: Any, kind: Any, array: Any, at: Any, apart: Any) -> list[Any]:
    """Pointers to two complex numbers of an array. They are checked where Numba would check."""
    values, places = context.make_array(kind)(context, builder, array), []
    for index in (at, builder.add(at, apart)):
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, index, values.nitems)
        places.append(builder.bitcast(builder.gep(values.data, [index]), _ONE.as_pointer()))
    return places


def _take(_typing: Any, values: Any, _at: Any, _apart: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        places = _places(context, builder, values, *arguments)
        first, second = (builder.load(place, align=8) for place in places)
        return _pick(builder, first, second, 0, 1, 2, 3)

    return _TWINS(values, numba.int64, numba.int64), generate


def _put(_typing: Any, values: Any, _at: Any, _apart: Any, _both: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        *where, both = arguments
        for at, place in zip((0, 2), _places(context, builder, values, *where), strict=True):
            builder.store(_pick(builder, both, both, at, at + 1), place, align=8)
        return context.get_dummy_value()

    return numba.none(values, numba.int64, numba.int64, _TWINS), generate


def _operator(symbol: Any, build: Callable[..., Any]) -> None:
    def typer(first: Any, second: Any) -> Any:
        return _TWINS if first == second == _TWINS else None

    type_callable(symbol)(lambda _context: typer)
    lower_builtin(symbol, _TwinsType, _TwinsType)(
        lambda _context, builder, _signature, arguments: build(builder, *arguments)
    )


_operator(operator.add, ir.IRBuilder.fadd)
_operator(operator.sub, ir.IRBuilder.fsub)
_operator(operator.mul, _product)

_COMPLEX, _REAL = numba.complex128, numba.float64
twins = cast(Callable[[complex, complex], Twins], _function(_TWINS(_COMPLEX, _COMPLEX), _join))
# (values, at, apart): the numbers at `at` and at `at + apart` of a contiguous array.
take = cast(Callable[[Complex, int, int], Twins], intrinsic(_take))
put = cast(Callable[[Complex, int, int, Twins], None], intrinsic(_put))
swapped = cast(Callable[[Twins], Twins], _function(_TWINS(_TWINS), _swapped))
conjugate = cast(Callable[[Twins], Twins], _function(_TWINS(_TWINS), _conjugate))
# Times a real factor, and times `-1j * factor`.
scaled = cast(Callable[[Twins, float], Twins], _function(_TWINS(_TWINS, _REAL), _scaled))
turned = cast(Callable[[Twins, float], Twins], _function(_TWINS(_TWINS, _REAL), _turned))
