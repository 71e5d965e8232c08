"""A frame that pandas saved as HDF5: an index, and a block of columns for each type.

Its dates are integers. Its table format pickles the columns' names, which are picked out as text.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from streamspec.numerics.linalg import Array
from streamspec.recordings import timing
from streamspec.recordings.formats.attributes import Attributes, key, text
from streamspec.recordings.formats.variables import Variable, members
from streamspec.recordings.request import unnamed

_PICKLED_NAME = re.compile(r"(?m)^a?V(.*)$")


@dataclass(frozen=True)
class _Column:
    """Of a block, whose rows are frames whichever side is longer."""

    block: Variable
    position: int

    @property
    def shape(self) -> tuple[int]:
        return (self.block.array.shape[0],)

    @property
    def dtype(self) -> Any:
        return self.block.dtype.base

    def __getitem__(self, rows: Any) -> Array:
        values = self.block.array[rows]
        values = values[self.block.field] if self.block.field else values
        column: Array = values.reshape(len(values), -1)[:, self.position]
        return column


def columns(whole: Variable, own: Attributes, group: Attributes) -> Iterator[Variable]:
    """Those in one of the frame's datasets, given its attributes and its group's."""
    frame = whole.path[:-1]
    for block in members(whole) if whole.array.shape else ():
        name = block.path[-1]
        is_index = name in ("index", "axis1")
        if not (is_index or block.field or name.endswith("values")):
            continue
        kind = text(own, "valuetype", key(name) + "dtype", *["indexkind", "kind"] * is_index)
        is_dated = kind.startswith(("datetime64", "timedelta64"))
        if is_index and not (is_dated or kind == "float"):
            continue
        width = block.length * block.width // whole.array.shape[0]
        for k, label in enumerate(_labels(name, len(unnamed(width)), own, group)):
            column = Variable(
                (*frame, label), _Column(block, k), separator="/", family="/".join(frame)
            )
            if is_dated:
                seconds = timing.seconds_in(kind) or 1e-9
                yield replace(column, is_time=True, gain=seconds, unit="s")
            else:
                yield replace(column, is_time=is_index, labels=[label])


def _labels(name: str, width: int, own: Attributes, group: Attributes) -> list[str]:
    named = group.get(key(name.replace("_values", "_items")))
    named = named or _PICKLED_NAME.findall(text(own, key(name) + "kind"))
    named = [named] if isinstance(named, str) else named
    if isinstance(named, list) and len(named) == width:
        return [str(label) for label in named]
    return [name + f"[{k}]" * (width > 1) for k in range(width)]
