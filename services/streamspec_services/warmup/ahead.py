"""Fill the cache by a rehearsal, and keep an index of what it called, so that it is run once."""

import contextlib
import logging
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen
from typing import Any

from streamspec.numerics import cache as disk
from streamspec.numerics.jit import KERNELS
from streamspec_services.ops import system
from streamspec_services.ops.garbage import lasting
from streamspec_services.ops.limits import cores
from streamspec_services.warmup import rehearsal
from streamspec_services.warmup.claims import claims_at
from streamspec_services.warmup.interpreting import Interpreter, finding
from streamspec_services.warmup.sharing import Share

log = logging.getLogger(__name__)

_FEW_SAMPLES = 20_000  # Python takes about 0.5 ms for each, and compiling 20 s or more
_MOST_PROCESSES = 6  # each takes 300 MB, and more would only wait for the longest kernel
# How Windows starts a process that is unseen, deaf to its parent's Ctrl-C, and in nobody's way.
_ASIDE = "CREATE_NO_WINDOW", "CREATE_NEW_PROCESS_GROUP", "IDLE_PRIORITY_CLASS"

_starting = threading.Lock()


@contextlib.contextmanager
def for_a_record(samples: float, say: Callable[[str], None]) -> Iterator[None]:
    """Around the analysis of so many. If kernels are missing, it takes the quickest way to them.

    That is Python for a few samples, with the compiling left to a process that outlives this one.
    """
    is_new = not any(kernel.signatures for kernel in KERNELS.values())
    if is_new and samples <= _FEW_SAMPLES and _indexed("record") is None:
        say("the numerical kernels are not compiled yet, so this takes some seconds more")
        with finding(Interpreter().find):
            yield
        if disk.has_room(disk.folders()[-1]):
            _leave_to_another("record")
    else:
        for_records()
        yield


def for_records() -> None:
    """Compile what is missing on all cores. One core does best to compile only as it goes."""
    if cores() > 1 and _indexed("record") is None:
        with lasting():
            _rehearse("record")


def alone(name: str) -> None:
    """Fill the cache in this process only, unless another is doing so or none could read it."""
    with contextlib.suppress(OSError), claims_at(_claims_file()) as claims:
        # It claims no kernel, since a process that is in a hurry would then wait for it.
        if claims.take("alone") and _indexed(name) is None:
            rehearsal.REHEARSALS[name]()
            _write_index(name)


def for_streams(stop: threading.Event | None = None) -> None:
    """Wait until all that a stream needs is compiled and loaded, or until `stop` is set."""
    with _starting:
        ready = _loading()
    while not ready.wait(0.05) and not (stop and stop.is_set()):
        pass


def for_everything() -> bool:
    """Returns whether the cache is then complete."""
    for name in rehearsal.REHEARSALS:
        if _indexed(name) is None:
            _rehearse(name)
    return all(_indexed(name) is not None for name in rehearsal.REHEARSALS)


@cache
def _loading() -> threading.Event:
    """Once a process, and in a thread of its own, since nothing interrupts a compilation."""
    ready = threading.Event()

    def load() -> None:
        try:
            if (index := _indexed("streams")) is None:
                _rehearse("streams")
            for name, signature in index or ():
                KERNELS[name].compile(signature)
        finally:
            ready.set()

    threading.Thread(target=load, daemon=True).start()
    return ready


def _rehearse(name: str) -> None:
    try:
        with contextlib.ExitStack() as stack:
            _runner(name, stack)(rehearsal.REHEARSALS[name])
    except Exception as error:  # the kernels are then compiled as they are called
        log.warning("could not compile ahead: %s: %s", type(error).__name__, error)
        return
    _write_index(name)


def _leave_to_another(name: str) -> None:
    command = _child(name)
    with contextlib.suppress(OSError, NotImplementedError):
        if hasattr(os, "posix_spawn"):
            opening = vars(os)["POSIX_SPAWN_OPEN"]  # which comes with it
            nowhere = [(opening, fd, os.devnull, os.O_RDWR, 0) for fd in range(3)]
            os.posix_spawn(command[0], command, os.environ, file_actions=nowhere, setsid=True)
        else:
            flags = sum(getattr(subprocess, flag, 0) for flag in _ASIDE)
            Popen(command, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL, creationflags=flags)


def _child(*arguments: str) -> list[str]:
    """-P keeps the working folder off the path."""
    return [sys.executable, "-P", "-m", f"{__package__}.child", *arguments]


def _claims_file() -> Path:
    return disk.folders()[-1] / "claims.lock"


def _write_index(name: str) -> None:
    index = [(key, signature) for key in _names() for signature in KERNELS[key].signatures]
    disk.write(*_index_file(name), pickle.dumps(index))


def _runner(name: str, stack: contextlib.ExitStack) -> Callable[[Callable[[], None]], None]:
    """Runs a rehearsal with other processes, if there is a folder in which to meet them."""
    path = _claims_file()
    try:
        claims = stack.enter_context(claims_at(path))
    except OSError:
        return lambda rehearse: rehearse()

    @cache
    def start_children() -> None:
        command = _child(name, str(path))
        # A daemon's workers all come here, and only one of them fills each seat.
        for seat in range(1, min(cores(), _MOST_PROCESSES)):
            with contextlib.suppress(OSError):
                if claims.take(f"seat {seat}"):
                    child = Popen(command, stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL)
                    stack.callback(system.kill, stack.enter_context(child))

    return Share(claims, start_children).run


def _indexed(name: str) -> list[tuple[str, Any]] | None:
    """The kernels and signatures of a rehearsal, if the cache has every one."""
    if not KERNELS:  # the JIT is off, and a rehearsal in Python would take minutes for nothing
        return []
    if (data := disk.read(*_index_file(name))) is None:
        return None
    index: list[tuple[str, Any]] = pickle.loads(data)
    return index if all(KERNELS[key]._cache.has(signature) for key, signature in index) else None


def _index_file(name: str) -> tuple[str, bytes]:
    """Its name and its stamp."""
    sources = version("streamspec"), version("numba"), disk.source_digest(rehearsal.__file__)
    return disk.file_name(name, None, "nbi"), repr((sources, _names())).encode()


def _names() -> list[str]:
    return sorted(name for name in KERNELS if name.startswith("streamspec."))
