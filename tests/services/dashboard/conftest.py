import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import zmq

from streamspec.transport import wire
from streamspec.transport.client import Link
from streamspec_services.dashboard.access import Access
from streamspec_services.dashboard.server import Dashboard
from streamspec_services.listening import KINDS


class Served:
    """A dashboard in this process, and a socket that stands in for its daemon."""

    def __init__(self, socket, access, history):
        endpoint = f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}"
        self.dashboard = Dashboard(
            Link(endpoint, KINDS, None, None), ("127.0.0.1", 0), access, history
        )
        self.socket, self.url = socket, self.dashboard.url
        for _ in KINDS:
            socket.recv()

    def send(self, spectrum, csd=True):
        self.socket.send_multipart(wire.pack_spectrum(spectrum, csd))


@pytest.fixture
def serve(open_socket):
    stop, runs = threading.Event(), []
    with ThreadPoolExecutor() as pool:

        def launch(access=None, history=None):
            served = Served(open_socket(zmq.XPUB), access or Access(), history)
            runs.append(pool.submit(served.dashboard.run, stop))
            return served

        yield launch
        stop.set()
        for run in runs:
            run.result()
