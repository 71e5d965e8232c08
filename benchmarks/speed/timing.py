"""Timing that a noisy machine disturbs alike for every contender."""

import contextlib
import os
import platform
import re
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

Work = Callable[[], object]

_CAN_PIN = hasattr(os, "sched_setaffinity")
CORES = sorted(os.sched_getaffinity(0)) if _CAN_PIN else list(range(os.cpu_count() or 1))


@contextlib.contextmanager
def on_core(rank: int) -> Iterator[None]:
    """Keep this thread, and the threads and processes that it starts meanwhile, on one core."""
    if not _CAN_PIN:
        yield
        return
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {CORES[rank % len(CORES)]})
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def processor() -> str:
    info = Path("/proc/cpuinfo")
    match = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return match[1] if match else platform.processor()


def seconds(work: Work) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def interleaved(works: Sequence[Work], rounds: int = 9) -> list[float]:
    """The median seconds of each work. They take turns, after one turn each to warm up."""
    times = [[seconds(work) for work in works] for _ in range(rounds + 1)]
    return [statistics.median(column) for column in zip(*times[1:], strict=True)]
