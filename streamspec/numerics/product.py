"""A matrix product for operands that are small, strided or overlapping.

BLAS first copies its operands into panels, which at these sizes costs as much as the product.
LLVM vectorises plain loops, but does not keep a tile of sums in registers across one. So the tile
is written in LLVM's own vectors, which it splits into whatever the processor has.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, register_jitable, type_callable

from streamspec.numerics.precision import Array

_WIDTH = 8  # the columns of a tile
_ROWS = 6  # their sums take twelve of AVX2's sixteen registers
_MATRIX = types.Array(types.float64, 2, "A")
_SIGNATURE = types.void(_MATRIX, _MATRIX, _MATRIX, types.float64, types.float64)
_VECTOR = ir.VectorType(ir.DoubleType(), _WIDTH)


@register_jitable
def padded(columns: int) -> int:
    """The columns of a result that has room for so many."""
    return -(-columns // _WIDTH) * _WIDTH


def add_product(C: Array, A: Array, B: Array, keep: float, gain: float) -> None:
    """C = keep C + gain A B, for a finite C whose columns are `padded`.

    A may have any strides, while B and C must have contiguous rows. A kernel gets the tiles below
    and no checks. With the JIT off this runs, and raises where they would leave an array.
    """
    if C.shape != (len(A), padded(B.shape[1])) or B.shape != (A.shape[1], C.shape[1]):
        raise ValueError(f"shapes {C.shape}, {A.shape} and {B.shape} do not fit")
    C[:] = keep * C + gain * (A @ B)


type_callable(add_product)(lambda context: lambda C, A, B, keep, gain: _SIGNATURE)


@lower_builtin(add_product, *_SIGNATURE.args)  # type: ignore[no-untyped-call, untyped-decorator]
def _call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Each kernel holds one copy of the product, however often it calls it."""
    kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, "streamspec_add_product")
    if function.is_declaration:
        function.linkage = "internal"
        function.attributes.add("noinline")
        _Product(context, function).build()
    builder.call(function, values)
    return context.get_dummy_value()


class _Product:
    """Writes the product's code: one loop over the rows for each height of tile, tallest first."""

    def __init__(self, context: Any, function: Any) -> None:
        self._context, self._code = context, ir.IRBuilder(function.append_basic_block())
        wrap = context.make_array(_MATRIX)
        self._C, self._A, self._B = (wrap(context, self._code, X) for X in function.args[:3])
        self._keep, self._gain = map(self._everywhere, function.args[3:])

    def build(self) -> None:
        code = self._code
        rows, columns = cgutils.unpack_tuple(code, self._C.shape)
        whole = rows.type
        # Under four rows, each sum waits for its own last step. So the tiles are made even.
        tiles = code.udiv(code.add(rows, whole(_ROWS - 1)), whole(_ROWS))
        done = cgutils.alloca_once_value(code, whole(0))
        with cgutils.for_range(code, tiles) as tile:
            row = code.load(done)
            height = code.udiv(code.sub(rows, row), code.sub(tiles, tile.index))
            code.store(code.add(row, height), done)
            for size in range(1, _ROWS + 1):
                with (
                    code.if_then(code.icmp_signed("==", height, whole(size))),
                    cgutils.for_range_slice(code, whole(0), columns, whole(_WIDTH)) as (column, _),
                ):
                    self._tile([code.add(row, whole(i)) for i in range(size)], column)
        code.ret_void()

    def _tile(self, rows: list[Any], column: Any) -> None:
        code = self._code
        sums = [cgutils.alloca_once_value(code, _VECTOR(None)) for _ in rows]
        with cgutils.for_range(code, code.extract_value(self._A.shape, 1)) as k:
            b = code.load(self._vector(self._B, k.index, column), align=8)
            for row, total in zip(rows, sums, strict=True):
                a = self._everywhere(code.load(self._entry(self._A, row, k.index)))
                code.store(self._multiply_add(a, b, code.load(total)), total)
        for row, total in zip(rows, sums, strict=True):
            place = self._vector(self._C, row, column)
            kept = code.fmul(self._keep, code.load(place, align=8))
            code.store(self._multiply_add(self._gain, code.load(total), kept), place, align=8)

    def _entry(self, X: Any, row: Any, column: Any) -> Any:
        return cgutils.get_item_pointer(self._context, self._code, _MATRIX, X, [row, column])

    def _vector(self, X: Any, row: Any, column: Any) -> Any:
        return self._code.bitcast(self._entry(X, row, column), _VECTOR.as_pointer())

    def _everywhere(self, value: Any) -> Any:
        first = self._code.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
        return self._code.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), _WIDTH)(None))

    def _multiply_add(self, a: Any, b: Any, c: Any) -> Any:
        return self._code.fadd(self._code.fmul(a, b, flags=["contract"]), c, flags=["contract"])
