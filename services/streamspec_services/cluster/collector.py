"""The socket to which every task reports. Only a stream's present holder gets through it."""

import pickle
import queue
import socket as sockets
import threading
import time
from collections.abc import Mapping

import zmq

from streamspec.transport.client import keep_alive
from streamspec.transport.keys import ClientKeys
from streamspec_services.cluster.place import Place
from streamspec_services.cluster.protocol import CALL, REMOVE, RUN, STOP, Call, Order
from streamspec_services.curve import Network, ServerKeys
from streamspec_services.daemon.settings import Emit, Saving
from streamspec_services.daemon.throttle import ThrottledLog
from streamspec_services.endpoints import bind

_POLL = 20  # ms


class Collector:
    """One thread passes on all messages, so a holder's cannot follow its successor's."""

    def __init__(
        self, endpoint: str, places: Mapping[str, Place], saving: Saving | None, emit: Emit
    ) -> None:
        self._places, self._saving, self._emit = places, saving, emit
        self.strangers = queue.SimpleQueue[tuple[bytes, Call]]()  # they ask to be admitted
        self._admitted = queue.SimpleQueue[Place]()
        (server, server_secret), (client, client_secret) = zmq.curve_keypair(), zmq.curve_keypair()
        self.keys, self._network = ClientKeys(client_secret, server), Network()
        self._socket = socket = self._network.context.socket(zmq.ROUTER)
        socket.linger, socket.rcvhwm, socket.router_handover, socket.backlog = 0, 16, 1, 4096
        keep_alive(socket)
        self._network.guard(socket, ServerKeys(server_secret, frozenset({client})))
        try:
            self.endpoint = _bind(socket, endpoint)
        except (ValueError, OSError):
            self._shut()
            raise
        self._stop, self._log = threading.Event(), ThrottledLog("cluster")
        self._thread = threading.Thread(target=self._live, daemon=True)
        self._thread.start()

    def tell(self, place: Place) -> None:
        """Its holder gets its order now, and not at its next call."""
        self._admitted.put(place)

    def close(self) -> None:
        self._stop.set()
        self._thread.join()
        self._shut()

    def _shut(self) -> None:
        self._socket.close()
        self._network.close()

    def _live(self) -> None:
        while not self._stop.is_set():
            try:
                while not self._admitted.empty():
                    self._direct(self._admitted.get(), 0)
                if self._socket.poll(_POLL):
                    self._take(*self._socket.recv_multipart())
            except Exception as error:
                self._log.warn("dropped a worker's message", repr(error))

    def _take(self, sender: bytes, topic: bytes, payload: bytes) -> None:
        if topic != CALL:
            place = self._places.get(topic.split(b"/")[1].decode())
            if place and place.holder == sender:
                self._emit([topic, payload])
            return
        place = self._places.get((call := Call.unpack(payload)).stream)
        if place and place.holder == sender:
            if call.version:  # or the last holder's report is the better one
                place.report, place.fault = call.report, ""
            place.heard = time.monotonic()
            self._direct(place, call.version)
        elif place and place.task == call.task and not call.version:
            self.strangers.put((sender, call))
        else:
            self._socket.send_multipart([sender, STOP])

    def _direct(self, place: Place, version: int) -> None:
        if not (holder := place.holder):
            return
        if place.is_moving or not place.is_wanted:
            self._socket.send_multipart([holder, REMOVE if place.is_removed else STOP])
        elif version != place.version:
            order = Order(place.version, place.settings, self._saving, place.lease)
            self._socket.send_multipart([holder, RUN, pickle.dumps(order)])


def _bind(socket: "zmq.Socket[bytes]", endpoint: str) -> str:
    """Returns it as the workers are to dial it: by its name, if it was given one."""
    front, _, port = endpoint.rpartition(":")
    host = front.removeprefix("tcp://")
    if host == front or host in ("", "*", "0.0.0.0", "[::]"):
        raise ValueError(
            f"--collect must be tcp://HOST:PORT, as workers reach this machine, not {endpoint!r}"
        )
    try:
        number = host if host.startswith("[") else sockets.gethostbyname(host)
    except (OSError, UnicodeError) as error:
        kind = OSError if isinstance(error, OSError) else ValueError  # a name server may come back
        raise kind(f"--collect: cannot find {host}: {error}") from None
    return f"{front}:{bind(socket, f'tcp://{number}:{port}', True).rpartition(':')[2]}"
