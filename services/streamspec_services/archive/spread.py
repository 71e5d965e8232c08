"""Files shared out among processes, here or on Dask, with their results in order."""

import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Protocol

from streamspec_services.archive.job import Job, Result
from streamspec_services.ops import system

_DIED = "the process that read it died, perhaps for lack of memory"


class Workers(Protocol):
    death: type[Exception]  # what a task raises if its process dies

    def executor(self) -> Executor: ...

    def room(self) -> int:
        """How many files to hand out at once."""


class Processes:
    death: type[Exception] = BrokenProcessPool

    def __init__(self, count: int) -> None:
        self._count, self._pool = count, self._start(count)

    def executor(self) -> Executor:
        try:
            self._pool.submit(int)
        except BrokenProcessPool:
            self._pool = self._start(self._count)
        return self._pool

    def room(self) -> int:
        return self._count

    def close(self) -> None:
        for child in multiprocessing.active_children():  # or a file in hand would be waited for
            system.kill(child)
        self._pool.shutdown(cancel_futures=True)
        gc.collect()  # the command exits with no finalizers, and its semaphores would be reported

    @staticmethod
    def _start(count: int) -> ProcessPoolExecutor:
        return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _follow_parent)


def results(
    job: Job, paths: Sequence[Path], workers: Workers, finished: Callable[[int], None]
) -> Iterator[Result]:
    """A death takes innocent files with it, so each of those is tried once more, alone."""

    def submit(number: int) -> Future[Result]:
        return workers.executor().submit(job.run, str(paths[number]), paths[number].absolute())

    running: dict[Future[Result], int] = {}
    ready: dict[int, Result] = {}
    suspects: list[int] = []
    given = shown = 0
    while shown < len(paths):
        if suspects and not running:
            number = suspects.pop(0)
            try:
                ready[number] = submit(number).result()
            except workers.death:
                ready[number] = Result(str(paths[number]), error=_DIED)
        room = 0 if suspects else workers.room()
        while given < len(paths) and len(running) < room:
            running[submit(given)], given = given, given + 1
        for future in wait(running, 1.0, FIRST_COMPLETED).done:
            number = running.pop(future)
            try:
                ready[number] = future.result()
            except workers.death:
                suspects.append(number)
        finished(shown + len(ready))
        while shown in ready:
            yield ready.pop(shown)
            shown += 1


def _follow_parent() -> None:
    """Ctrl-C is for the parent to hear, and its end is ours."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
