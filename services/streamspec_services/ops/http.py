"""The routes on `--http`: /metrics, /healthz and /readyz."""

import contextlib
import json
import logging
import os
import socket
import socketserver
import threading
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.exposition import choose_encoder

from streamspec_services.endpoints import http_address
from streamspec_services.ops.metrics import Vitals

log = logging.getLogger(__name__)


@contextlib.contextmanager
def serving(address: str, allow_remote: bool, vitals: Vitals) -> Iterator[None]:
    registry = CollectorRegistry()
    registry.register(vitals)
    ProcessCollector(registry=registry)
    host, port = http_address(address, allow_remote)

    class Handler(BaseHTTPRequestHandler):
        timeout, server_version, sys_version = 5, "streamspec", ""

        def do_GET(self) -> None:
            route = self.path.partition("?")[0]
            checks = {"/healthz": vitals.is_healthy, "/readyz": vitals.is_ready}
            if route == "/metrics":
                encode, kind = choose_encoder(self.headers.get("Accept", ""))
                self._reply(200, kind, encode(registry))
            elif route in checks:
                states = {name: report.state for name, report in vitals.reports.items()}
                body = json.dumps({"ok": checks[route], "streams": states}).encode()
                self._reply(200 if checks[route] else 503, "application/json", body)
            else:
                self._reply(404, "text/plain", b"The routes are /metrics, /healthz and /readyz.\n")

        def log_message(self, format: str, *args: object) -> None:
            pass

        def _reply(self, status: int, kind: str, body: bytes) -> None:
            self.send_response(status)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

    # http.server's own class would look the host's name up.
    class Server(socketserver.ThreadingTCPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        allow_reuse_address = os.name == "posix"  # on Windows it would share a port that is in use
        daemon_threads = True
        request_queue_size = 64

        def handle_error(self, request: object, client_address: object) -> None:
            log.debug("a request failed", exc_info=True)

    try:
        server = Server((host, port), Handler)
    except OSError as error:
        raise OSError(f"cannot listen on {address}: {error.strerror}") from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        log.info(
            "metrics and health on http://%s:%d",
            address.rpartition(":")[0],
            server.server_address[1],
        )
        try:
            yield
        finally:
            server.shutdown()
