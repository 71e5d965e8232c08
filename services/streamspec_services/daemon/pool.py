"""Streams spread over worker processes, each of which is started again if it dies or hangs."""

import contextlib
import logging
import os
import queue
import socket
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from multiprocessing.connection import Connection

from streamspec_services import locks
from streamspec_services.backoff import Backoff
from streamspec_services.daemon.host import grace
from streamspec_services.daemon.settings import DaemonSettings, Emit, StreamSettings
from streamspec_services.daemon.status import Report

log = logging.getLogger(__name__)

# A worker inherits its connection and the state folder's lock, as only a forked process can.
CAN_START_WORKERS = hasattr(os, "fork") and locks.fcntl is not None

_HUNG = 120.0  # seconds without a report
_STALE = 10.0

_Orders = queue.SimpleQueue[Sequence[StreamSettings] | None]


class Pool:
    """A name stays with its worker until it has surely stopped, so two never write one file."""

    def __init__(self, settings: DaemonSettings, emit: Emit, lock: int | None) -> None:
        self._settings, self._emit, self._lock = settings, emit, lock
        self._workers: list[_Worker] = []
        self._places: dict[str, int] = {}
        self._left: dict[str, float] = {}  # when each name that is not wanted was taken away

    def apply(self, streams: Sequence[StreamSettings]) -> None:
        now, wanted = time.monotonic(), {stream.name for stream in streams}
        patience = 2 * grace(self._settings.saving)
        for name in [name for name, left in self._left.items() if now - left > patience]:
            del self._places[name]
        self._left = {name: self._left.get(name, now) for name in self._places.keys() - wanted}
        shares: list[list[StreamSettings]] = [[] for _ in range(self._settings.workers)]
        for stream in sorted(streams, key=lambda stream: stream.name not in self._places):
            lightest = min(range(len(shares)), key=lambda k: len(shares[k]))
            shares[self._places.setdefault(stream.name, lightest)].append(stream)
        while len(self._workers) <= max(self._places.values(), default=-1):
            self._workers.append(_Worker(self._settings, self._emit, self._lock))
        for worker, share in zip(self._workers, shares, strict=False):
            worker.apply(share)

    def reports(self) -> dict[str, Report]:
        return {name: r for worker in self._workers for name, r in worker.reports().items()}

    def close(self) -> None:
        deadline = time.monotonic() + grace(self._settings.saving) + 0.4
        for worker in self._workers:
            worker.stop()
        for worker in self._workers:
            worker.join(deadline)


class _Worker:
    """All that could wait on the process is done in threads."""

    def __init__(self, settings: DaemonSettings, emit: Emit, lock: int | None) -> None:
        self._settings, self._emit, self._lock = settings, emit, lock
        self._streams: Sequence[StreamSettings] = ()
        self._reports: dict[str, Report] = {}
        self._orders = _Orders()
        self._process: subprocess.Popen[bytes] | None = None
        self._heard = self._asked = time.monotonic()
        self._death, self._deaths = "", Counter[str]()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._keep, daemon=True)
        self._thread.start()

    def apply(self, streams: Sequence[StreamSettings]) -> None:
        self._streams = streams
        self._orders.put(streams)

    def reports(self) -> dict[str, Report]:
        if (now := time.monotonic()) - self._asked > _STALE:  # it is we who were away
            self._heard = now
        self._asked, quiet = now, now - self._heard
        if self._process and quiet > _HUNG:
            self._process.kill()
        stale = "its worker does not answer" if self._reports and quiet > _STALE else ""
        reports = {}
        for stream in self._streams:
            report = self._reports.get(stream.name, Report())
            crashes = report.counters["crashes"] + self._deaths[stream.name]
            report = replace(report, counters={**report.counters, "crashes": crashes})
            error = self._death or stale
            reports[stream.name] = (
                replace(report, state="crashed", error=error) if error else report
            )
        return reports

    def stop(self) -> None:
        self._stop.set()
        self._orders.put(None)

    def join(self, deadline: float) -> None:
        self._thread.join(max(deadline - time.monotonic(), 0))
        if process := self._process:
            if self._settings.saving:
                log.warning("worker %d does not stop, so its last checkpoints stand", process.pid)
            process.kill()

    def _keep(self) -> None:
        waits = Backoff(0.5, 60.0)
        while not self._stop.is_set():
            began = time.monotonic()
            try:
                self._death = f"its worker ended with status {self._run()}"
            except OSError as error:
                self._death = f"its worker cannot start: {error}"
            if self._stop.is_set():
                return
            self._deaths.update(stream.name for stream in self._streams)
            names = ", ".join(stream.name for stream in self._streams)
            log.error("%s: %s, and will start again", names[:200], self._death)
            self._stop.wait(waits.next(time.monotonic() - began > waits.longest))

    def _run(self) -> int:
        ours, theirs = socket.socketpair()
        with theirs, Connection(ours.detach()) as link:
            # -P keeps the working folder off the path. The lock passes on, and outlives a kill.
            command = [sys.executable, "-P", "-m", f"{__package__}.worker", str(theirs.fileno())]
            passed = [theirs.fileno(), *([] if self._lock is None else [self._lock])]
            self._heard = time.monotonic()
            self._process = process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, pass_fds=passed
            )
            theirs.close()
            log.info("started a worker, process %d", process.pid)
            self._orders = orders = _Orders()
            orders.put(None if self._stop.is_set() else self._streams)
            sender = threading.Thread(target=self._command, args=(link, orders), daemon=True)
            sender.start()
            with contextlib.suppress(EOFError, OSError):
                while True:
                    message, self._heard = link.recv(), time.monotonic()
                    if isinstance(message, dict):
                        self._reports, self._death = message, ""
                    else:
                        self._emit(message)
            orders.put(None)
            process.kill()
            sender.join()
        self._process = None
        return process.wait()

    def _command(self, link: Connection, orders: _Orders) -> None:
        with contextlib.suppress(OSError):
            link.send((self._settings.saving, self._settings.log_format))
            while (streams := orders.get()) is not None:
                link.send(streams)
            link.send(None)
