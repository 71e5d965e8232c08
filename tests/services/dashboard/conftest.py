import math
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import zmq
from playwright.sync_api import expect, sync_playwright

from streamspec.base import codec
from streamspec.transport import wire
from streamspec.transport.client import Link
from streamspec_services.dashboard.access import Access
from streamspec_services.dashboard.server import Dashboard
from streamspec_services.listening import KINDS
from tests.services.support import needs

expect.set_options(timeout=60_000)


class Served:
    """A dashboard in this process, and a socket that stands in for its daemon."""

    def __init__(self, socket, access, history, site):
        endpoint = f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}"
        self.dashboard = Dashboard(
            Link(endpoint, KINDS, None, None), ("127.0.0.1", 0), access, history, site
        )
        self.socket, self.url = socket, self.dashboard.url
        for _ in KINDS:
            socket.recv()

    def send(self, spectrum, csd=True):
        self.socket.send_multipart(wire.pack_spectrum(spectrum, csd))

    def tell(self, *notices):
        for notice in notices:
            self.socket.send_multipart(notice.pack())

    def beat(self, stream, *alarms):
        """Its spectra are an hour apart, so the stream is live for as long as it beats."""
        fields = {"v": 1, "stream": stream, "state": "ok", "interval": 3600.0}
        message = codec.pack(fields | {"alarms": [vars(alarm) for alarm in alarms]})
        self.socket.send_multipart([wire.topic("status", stream), message])


@pytest.fixture
def serve(open_socket):
    stop, runs = threading.Event(), []
    with ThreadPoolExecutor() as pool:

        def launch(access=None, history=None, site=None):
            served = Served(open_socket(zmq.XPUB), access or Access(), history, site)
            runs.append(pool.submit(served.dashboard.run, stop))
            return served

        yield launch
        stop.set()
        for run in runs:
            run.result()


@pytest.fixture
def serve_live(serve, monkeypatch):
    """The stream "a" never goes stale, so its plots keep their colours however slow the test is."""
    monkeypatch.setattr("streamspec_services.dashboard.recent.LOST", math.inf)

    def launch(**options):
        (served := serve(**options)).beat("a")
        return served

    return launch


@pytest.fixture(scope="module")
def browser():
    program = needs("Chromium (Debian: chromium)", "chromium", "--version")
    offline = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=["--disable-gpu", *offline])


@pytest.fixture
def visit(browser):
    """A page that may ask nothing of any other server, and may raise no error."""
    contexts, faults = [], []

    def open_page(url, width=1300, **options):
        size = {"width": width, "height": 1000}
        contexts.append(browser.new_context(viewport=size, timezone_id="UTC", **options))
        page, home = contexts[-1].new_page(), url.partition("#")[0]
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("request", lambda r: r.url.startswith((home, "blob:")) or faults.append(r.url))
        page.on("console", lambda m: "Content Security" in m.text and faults.append(m.text))
        page.goto(url)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []
