"""Compiled kernels on disk, one file for each kernel and signature.

A file starts with a checksum of its contents and of the source that they came from. So a damaged
file and a stale one are alike missing, and are compiled again. numba's own cache trusts its files,
looks only at a kernel's own source, and cannot read a folder that it may not write to.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import tempfile
import uuid
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import config, serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime.nrt import rtsys
from numba.misc.appdirs import AppDirs

_HERE = Path(__file__).resolve().parent
_TOOLS = ("jit.py", "compiler.py", "primitives.py")  # every kernel depends on these
_CHECKSUM = 32  # bytes
_CONFIG: Any = config  # its names are made at run time


class KernelCache(NullCache):
    """Takes the place of numba's cache in one kernel."""

    def __init__(self, function: Any) -> None:
        self._function = function
        self._tools = [source_digest(str(_HERE / name)) for name in _TOOLS]  # as they were imported

    @property
    def cache_path(self) -> str:
        return str(folders()[0])

    @cached_property
    def stamp(self) -> bytes:
        """Changes with all that the code depends on. A helper may be defined after its kernel."""
        versions = [numba.__version__, np.__version__, _CONFIG.OPT, _CONFIG.BOUNDSCHECK]
        return _digest(repr([self._tools, versions, *_ingredients(self._function, set())]).encode())

    def name(self, signature: Any) -> str:
        function = self._function
        return file_name(f"{function.__module__}.{function.__name__}", signature, "nbc")

    def has(self, signature: Any) -> bool:
        return read(self.name(signature), self.stamp) is not None

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (data := read(self.name(signature), self.stamp)) is None:
            return None
        rtsys.initialize(context)
        return CompileResult._rebuild(context, *pickle.loads(data))

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # addresses hold only in this process
            write(self.name(signature), self.stamp, serialize.dumps(result._reduce()))


def file_name(title: str, key: object, suffix: str) -> str:
    """Other processors and other Pythons may share the folder."""
    machine = cpu_target.target_context.codegen().magic_tuple(), sys.implementation.cache_tag
    return f"{title}-{_digest(repr((key, machine)).encode()).hex()[:16]}.{suffix}"


def read(name: str, stamp: bytes) -> bytes | None:
    """What was written under this name and stamp, if it is whole."""
    for folder in folders():
        with contextlib.suppress(OSError):
            data = (folder / name).read_bytes()
            if data[:_CHECKSUM] == _digest(stamp + data[_CHECKSUM:]):
                return data[_CHECKSUM:]
    return None


def write(name: str, stamp: bytes, data: bytes) -> None:
    """Others see the whole file or none. A full or read-only disk is no error."""
    draft = folders()[-1] / f"{uuid.uuid4().hex}.tmp"
    try:
        with contextlib.suppress(OSError):
            draft.write_bytes(_digest(stamp + data) + data)
            draft.replace(draft.with_name(name))
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


@cache
def folders() -> list[Path]:
    """The folders that are read. Only the last is written, and it is the first that can be."""
    install = f"streamspec-{_digest(os.fsencode(_HERE)).hex()[:16]}"
    choices = [Path(_CONFIG.CACHE_DIR, install)] if _CONFIG.CACHE_DIR else []
    choices += [_HERE / "__pycache__", Path(AppDirs("numba", False).user_cache_dir, install)]
    for count, folder in enumerate(choices, 1):
        if has_room(folder):
            return choices[:count]
    return choices


def has_room(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
            return bool(file.write(bytes(_CHECKSUM)))
    except OSError:
        return False


def _ingredients(function: Any, seen: set[Any]) -> Iterator[object]:
    """The source files of a function and of all that it calls, and the constants that they read."""
    seen.add(function)
    code, names = function.__code__, function.__globals__
    yield source_digest(code.co_filename), code.co_firstlineno, code.co_code
    values = [names[name] for name in code.co_names if name in names]
    for module in [value for value in values if isinstance(value, ModuleType) and _is_ours(value)]:
        values += [vars(module)[name] for name in code.co_names if name in vars(module)]
    for value in values:
        value = getattr(value, "py_func", getattr(value, "__wrapped__", value))
        if isinstance(value, FunctionType) and value not in seen and _is_ours(value):
            yield from _ingredients(value, seen)
        elif isinstance(value, int | float | complex | tuple | np.generic | np.ndarray):
            yield value.tolist() if isinstance(value, np.ndarray) else value
    for kind in function.__annotations__.values():
        yield getattr(kind, "_fields", None)  # a named tuple is compiled by position


def _is_ours(value: Any) -> bool:
    module = getattr(value, "__module__", None) or value.__name__
    return module.partition(".")[0] not in {"numpy", "numba", *sys.stdlib_module_names}


@cache
def source_digest(path: str) -> bytes:
    try:
        return _digest(Path(path).read_bytes())
    except OSError:
        return uuid.uuid4().bytes  # nothing on disk can be known to match


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()
