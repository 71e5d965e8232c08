"""Allocation, strided views, `max` and `min`, written straight into the code of a kernel.

numba has these as Python, which it compiles anew for each type and rank, at up to 0.3 s a time.
"""

import inspect
import operator
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.core.typing.npydecl import parse_dtype, parse_shape
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.cpython.builtins import do_minmax
from numba.extending import lower_builtin
from numba.np.arrayobj import _parse_shape, populate_array
from numpy.lib.stride_tricks import as_strided

_ALIGNMENT = 32  # bytes, as in numba


def _primitive(typer: Callable[..., Any], write: Callable[..., Any]) -> Any:
    """A name that kernels can call. `typer` gives the type of its result, and `write` its code."""

    def primitive() -> None:
        raise NotImplementedError

    class Typing(AbstractTemplate):
        key = primitive

        def generic(self, kinds: Any, named: Any) -> Any:
            call = inspect.signature(typer).bind(*kinds, **named)
            if (result := typer(*call.args)) is None:
                return None
            return result(*call.args).replace(pysig=call.signature if named else None)

    infer_global(primitive, types.Function(Typing))
    lower_builtin(primitive, types.VarArg(types.Any))(write)
    return primitive


def _of_shape(shape: Any, dtype: Any = None) -> Any:
    rank, item = parse_shape(shape), types.float64 if dtype is None else parse_dtype(dtype)
    return None if rank is None or item is None else types.Array(item, rank, "C")


def _like(array: Any, dtype: Any = None) -> Any:
    return types.Array(array.dtype if dtype is None else parse_dtype(dtype), array.ndim, "C")


def _allocator(typer: Callable[..., Any], fill: int | None) -> Any:
    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, first = signature.return_type, signature.args[0]
        if isinstance(first, types.Array):
            model = context.make_array(first)(context, builder, values[0])
            shape = cgutils.unpack_tuple(builder, model.shape)
        else:
            shape = _parse_shape(context, builder, first, values[0])
        item = context.get_abi_sizeof(context.get_data_type(kind.dtype))
        size, strides = cgutils.intp_t(item), list[Any]()
        for length in reversed(shape):
            strides.insert(0, size)
            size = builder.mul(size, length)
        memory = context.nrt.meminfo_alloc_aligned(builder, size, _ALIGNMENT)
        array = context.make_array(kind)(context, builder)
        data = builder.bitcast(context.nrt.meminfo_data(builder, memory), array.data.type)
        populate_array(array, data, shape, strides, item, memory)
        if fill == 0:
            cgutils.memset(builder, data, size, 0)
        elif fill is not None:
            value = context.cast(builder, cgutils.intp_t(fill), types.intp, kind.dtype)
            with cgutils.for_range(builder, array.nitems) as loop:
                context.pack_value(builder, kind.dtype, value, builder.gep(data, [loop.index]))
        return array._getvalue()

    return _primitive(typer, write)


def _view(array: Any, shape: Any, strides: Any) -> Any:
    return array.copy(ndim=len(shape), layout="A")


def _write_view(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, whole = signature.return_type, types.UniTuple(types.intp, signature.return_type.ndim)
    base = context.make_array(signature.args[0])(context, builder, values[0])
    shape, strides = (context.cast(builder, values[k], signature.args[k], whole) for k in (1, 2))
    view = context.make_array(kind)(context, builder)
    populate_array(view, base.data, shape, strides, base.itemsize, base.meminfo)
    context.nrt.incref(builder, kind, value := view._getvalue())
    return value


def _extreme(beats: Any) -> Any:
    def typer(first: Any, second: Any, *others: Any) -> Any:
        kinds = map(types.unliteral, (first, second, *others))
        return cpu_target.typing_context.unify_types(*kinds)

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return do_minmax(context, builder, signature.args, values, beats)

    return _primitive(typer, write)


BUILTINS = {"max": _extreme(operator.gt), "min": _extreme(operator.lt)}  # of two or more numbers
_NUMPY = ModuleType("numpy")
vars(_NUMPY).update(
    vars(np),
    empty=_allocator(_of_shape, None),
    zeros=_allocator(_of_shape, 0),
    ones=_allocator(_of_shape, 1),
    empty_like=_allocator(_like, None),
    zeros_like=_allocator(_like, 0),
)
_STAND_INS = {id(np): _NUMPY, id(as_strided): _primitive(_view, _write_view)}


def stand_in(value: Any) -> Any:
    """What a kernel sees in place of a global."""
    return _STAND_INS.get(id(value), value)
