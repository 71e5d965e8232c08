"""Fill the cache by a rehearsal, and keep an index of what it called, so that it is run once."""

import contextlib
import logging
import pickle
import sys
import threading
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from subprocess import DEVNULL, PIPE, Popen
from typing import Any

from streamspec.numerics import cache as disk
from streamspec.numerics.jit import KERNELS
from streamspec_services.ops.garbage import lasting
from streamspec_services.ops.limits import cores
from streamspec_services.warmup import rehearsal
from streamspec_services.warmup.sharing import Claims, Share

log = logging.getLogger(__name__)

_MOST_PROCESSES = 6  # each takes 300 MB, and more would only wait for the longest kernel

_starting = threading.Lock()


def for_a_record() -> None:
    """Compile what is missing on all cores. One core does best to compile only as it goes."""
    if cores() > 1 and _indexed("record") is None:
        with lasting():
            _rehearse("record")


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
    index = [(key, signature) for key in _names() for signature in KERNELS[key].signatures]
    disk.write(*_index_file(name), pickle.dumps(index))


def _runner(name: str, stack: contextlib.ExitStack) -> Callable[[Callable[[], None]], None]:
    """Runs a rehearsal with other processes, if there is a folder in which to meet them."""
    path = disk.folders()[-1] / "claims.lock"
    try:
        claims = Claims(stack.enter_context(path.open("ab")))
    except OSError:
        return lambda rehearse: rehearse()

    @cache
    def start_children() -> None:
        # -P keeps the working folder off the path.
        command = [sys.executable, "-P", "-m", f"{__package__}.child", name, str(path)]
        # A daemon's workers all come here, and only one of them fills each seat.
        for seat in range(1, min(cores(), _MOST_PROCESSES)):
            with contextlib.suppress(OSError):
                if claims.take(f"seat {seat}"):
                    child = Popen(command, stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL)
                    stack.callback(stack.enter_context(child).kill)

    return Share(claims, start_children).run


def _indexed(name: str) -> list[tuple[str, Any]] | None:
    """The kernels and signatures of a rehearsal, if the cache has every one."""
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
