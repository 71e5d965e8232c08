"""The Dask task that runs one stream, with the daemon's own code, until it is told to stop.

It is a task and not an actor, so that Dask starts it again on another worker if this one dies.
Each start is a stranger to the `cluster` command, and touches nothing until that has admitted it.
"""

import contextlib
import logging
import os
import pickle
import threading
import time
import uuid
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from importlib.metadata import version

import zmq
from distributed import get_worker, secede

from streamspec.transport.client import connect
from streamspec_services.cluster.protocol import REMOVE, RUN, Call, Order, Ticket
from streamspec_services.curve import Network
from streamspec_services.daemon.host import Host
from streamspec_services.daemon.status import Report
from streamspec_services.ops import limits, logs

log = logging.getLogger(__name__)

_TICK, _CALLS = 0.25, 1.0  # seconds
_KNOCKS = 0.05  # seconds between looks for an answer, until it is admitted
_APPEARS = 65.0  # seconds for which NFS may hide a new folder
_QUEUED = 16  # messages

_preparing = threading.Lock()


def run_stream(ticket: Ticket, name: str, task: str) -> None:
    secede()  # it never ends, and must not hold one of the worker's threads
    if (release := version("streamspec")) != ticket.release:
        raise ValueError(f"its worker has streamspec {release}, and not {ticket.release}")
    with _preparing:
        network = _prepare(ticket.log_format)
    with network.context.socket(zmq.DEALER) as socket:
        socket.routing_id = uuid.uuid4().hex.encode()
        socket.linger, socket.sndhwm = 1000, _QUEUED
        ticket.keys.apply(socket)
        connect(socket, ticket.endpoint)
        running = _Task(socket, name, task)
        with _unprofiled():
            running.run()


@contextlib.contextmanager
def _unprofiled() -> Iterator[None]:
    """Dask walks each task's stack 100 times a second, and the solves would wait for the GIL."""
    worker, thread = get_worker(), threading.get_ident()
    with worker.active_threads_lock:
        key = worker.active_threads.pop(thread)
    try:
        yield
    finally:
        with worker.active_threads_lock:
            worker.active_threads[thread] = key


@cache
def _prepare(log_format: str) -> Network:
    limits.allow_many_files()
    logs.configure(log_format, force=False)
    return Network()


class _Task:
    def __init__(self, socket: "zmq.Socket[bytes]", name: str, task: str) -> None:
        self._socket, self._name, self._task = socket, name, task
        self._worker, self._wake = get_worker(), threading.Event()
        self._key = self._worker.get_current_task()
        # Apart, so that a backlog of spectra costs no alarm.
        self._spectra: deque[list[bytes]] = deque(maxlen=_QUEUED)
        self._alarms: deque[list[bytes]] = deque(maxlen=1000)
        self._order: Order | None = None
        self._host: Host | None = None
        self._told, self._told_at = "", 0.0

    def run(self) -> None:
        try:
            while self._is_wanted() and self._obey():
                self._send()
                if self._host and self._host.stuck():
                    log.error("%s: a solve does not end, so its worker must", self._name)
                    os._exit(1)
                self._wake.wait(_TICK if self._host else _KNOCKS)
                self._wake.clear()
        finally:
            if self._host:
                self._host.close()
        self._told_at = 0.0
        self._send()

    def _is_wanted(self) -> bool:
        """Dask cannot end a thread. It only marks the task, as when its client has gone."""
        state = getattr(self._worker.state.tasks.get(self._key), "state", "")
        is_open = self._worker.status.name in ("running", "paused", "closing_gracefully")
        return is_open and state in ("executing", "long-running")

    def _obey(self) -> bool:
        while self._socket.poll(0):
            kind, *rest = self._socket.recv_multipart()
            if kind == REMOVE and self._host:
                self._host.apply([])
            if kind != RUN:
                return False
            self._order = order = pickle.loads(rest[0])
            self._host = self._host or self._open(order)
            self._host.apply([order.settings])
        return True

    def _open(self, order: Order) -> Host:
        deadline = time.monotonic() + _APPEARS
        while order.saving and order.lease and not order.lease.is_dir():
            cause = f"its worker cannot see {order.saving.folder}; share it, at the same path"
            self._call(Report("refused", cause))
            if time.monotonic() > deadline or not self._is_wanted():
                raise ValueError(cause)
            time.sleep(_TICK)
        return Host(order.saving and replace(order.saving, lease=order.lease), self._emit)

    def _emit(self, message: list[bytes]) -> None:
        (self._spectra if message[0].startswith(b"spectrum/") else self._alarms).append(message)
        self._wake.set()

    def _send(self) -> None:
        for queue in (self._spectra, self._alarms):
            while queue and self._socket.poll(0, zmq.POLLOUT):
                self._socket.send_multipart(queue.popleft(), copy=False)
        self._call((self._host.reports() if self._host else {}).get(self._name, Report()))

    def _call(self, report: Report) -> None:
        is_due = report.state != self._told or time.monotonic() - self._told_at >= _CALLS
        if is_due and self._socket.poll(0, zmq.POLLOUT):
            number = self._order.version if self._order else 0
            call = Call(self._name, self._task, self._worker.address, number, report)
            self._socket.send_multipart(call.pack())
            self._told, self._told_at = report.state, time.monotonic()
