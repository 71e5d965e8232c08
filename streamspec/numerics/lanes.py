"""Four complex numbers in vector registers, so that a kernel works on four matrices at once.

LLVM does not vectorise the short loops of a small factorisation. With one matrix in each lane, the
plain scalar algorithm runs at the speed of a matrix product. Lanes add, subtract and multiply.
With the JIT off they are NumPy arrays, and the functions below run as they are written.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from streamspec.numerics.precision import Array

LANES = 4

_TINY = 1e-100
_WORTH_ALIGNING = 4096  # numbers: fewer stay in the nearest cache


def matrices(rows: int, columns: int) -> Array:
    """Zeros. An entry holds the real parts of its lanes, and then the imaginary ones."""
    if (size := rows * columns * 2 * LANES) < _WORTH_ALIGNING:
        return np.zeros((rows, columns, 2 * LANES))
    room = np.zeros(size + 2 * LANES)
    start = (
        -room.__array_interface__["data"][0] // 8 % (2 * LANES)
    )  # so that an entry is one line of the cache
    return room[start : start + size].reshape(rows, columns, 2 * LANES)


def load(X: Array, i: int, j: int) -> Array:
    return np.asarray(X[i, j, :LANES] + 1j * X[i, j, LANES:])


def store(X: Array, i: int, j: int, value: Array) -> None:
    X[i, j, :LANES], X[i, j, LANES:] = value.real, value.imag


def everywhere(value: complex) -> Array:
    return np.full(LANES, value, complex)


def conjugate(value: Array) -> Array:
    return value.conj()


def inverse_root(value: Array) -> Array:
    """Of the real part's size. It is finite even where rounding has left a pivot nothing."""
    return np.asarray((np.abs(value.real) + _TINY) ** -0.5, complex)


class _Lanes(types.Type):
    """What numba knows them as."""


_TYPE, _MATRICES = _Lanes("streamspec_lanes"), types.Array(types.float64, 3, "C")
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_PARTS = ir.ArrayType(_VECTOR, 2)
_FUSED = ["contract"]

register_model(_Lanes)(partial(models.PrimitiveModel, be_type=_PARTS))


def _compiled(function: Any, signature: Any, *aliases: Any) -> Callable[[Any], None]:
    """Registers code that gets, and gives, each set of lanes as its two parts."""

    def register(build: Any) -> None:
        def lower(context: Any, code: Any, _: Any, values: Any) -> Any:
            given = [
                cgutils.unpack_tuple(code, value, 2) if kind is _TYPE else value
                for kind, value in zip(signature.args, values, strict=True)
            ]
            parts = build(context, code, *given)
            return cgutils.pack_array(code, parts) if parts else context.get_dummy_value()

        def typed(*kinds: Any) -> Any:
            pairs = zip(kinds, signature.args, strict=True)
            return signature if all((a is _TYPE) == (b is _TYPE) for a, b in pairs) else None

        typer: Any = {
            1: lambda a: typed(a),
            2: lambda a, b: typed(a, b),
            3: lambda a, b, c: typed(a, b, c),
            4: lambda a, b, c, d: typed(a, b, c, d),
        }[len(signature.args)]
        for name in (function, *aliases):
            type_callable(name)(lambda context: typer)
            lower_builtin(name, *signature.args)(lower)  # type: ignore[no-untyped-call]

    return register


def _places(context: Any, code: Any, X: Any, i: Any, j: Any) -> list[Any]:
    array = context.make_array(_MATRICES)(context, code, X)
    entry = code.add(code.mul(i, code.extract_value(array.shape, 1)), j)
    first = code.bitcast(array.data, _PARTS.as_pointer())
    return [code.gep(first, [entry, ir.IntType(32)(part)], inbounds=True) for part in (0, 1)]


@_compiled(load, _TYPE(_MATRICES, types.intp, types.intp))
def _load(context: Any, code: Any, *entry: Any) -> Any:
    return [code.load(place, align=8) for place in _places(context, code, *entry)]


@_compiled(store, types.void(_MATRICES, types.intp, types.intp, _TYPE))
def _store(context: Any, code: Any, X: Any, i: Any, j: Any, value: Any) -> None:
    for part, place in zip(value, _places(context, code, X, i, j), strict=True):
        code.store(part, place, align=8)


@_compiled(everywhere, _TYPE(types.complex128))
def _everywhere(context: Any, code: Any, value: Any) -> Any:
    whole, none = ir.IntType(32), _VECTOR(None)
    firsts = (code.insert_element(none, code.extract_value(value, k), whole(0)) for k in (0, 1))
    return [code.shuffle_vector(first, none, ir.VectorType(whole, LANES)(None)) for first in firsts]


@_compiled(conjugate, _TYPE(_TYPE))
def _conjugate(context: Any, code: Any, a: Any) -> Any:
    return [a[0], code.fneg(a[1])]


@_compiled(inverse_root, _TYPE(_TYPE))
def _inverse_root(context: Any, code: Any, a: Any) -> Any:
    size, root = (
        cgutils.get_or_insert_function(
            code.module, ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.{name}.v{LANES}f64"
        )
        for name in ("fabs", "sqrt")
    )
    positive = code.fadd(code.call(size, [a[0]]), _VECTOR([_TINY] * LANES))
    return [code.fdiv(_VECTOR([1.0] * LANES), code.call(root, [positive])), _VECTOR(None)]


@_compiled(operator.add, _TYPE(_TYPE, _TYPE), operator.iadd)
def _add(context: Any, code: Any, a: Any, b: Any) -> Any:
    return [code.fadd(a[k], b[k], flags=_FUSED) for k in (0, 1)]


@_compiled(operator.sub, _TYPE(_TYPE, _TYPE), operator.isub)
def _subtract(context: Any, code: Any, a: Any, b: Any) -> Any:
    return [code.fsub(a[k], b[k], flags=_FUSED) for k in (0, 1)]


@_compiled(operator.mul, _TYPE(_TYPE, _TYPE))
def _multiply(context: Any, code: Any, a: Any, b: Any) -> Any:
    (rr, ri), (ir_, ii) = ([code.fmul(x, y, flags=_FUSED) for y in b] for x in a)
    return [code.fsub(rr, ii, flags=_FUSED), code.fadd(ri, ir_, flags=_FUSED)]
