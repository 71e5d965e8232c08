"""The dashboard as a whole: one thread listens to the daemon, and another serves browsers."""

import asyncio
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

from aiohttp import web

from streamspec_services.dashboard.access import Access
from streamspec_services.dashboard.answers import Answers
from streamspec_services.dashboard.app import application
from streamspec_services.dashboard.controls import Controls
from streamspec_services.dashboard.live import Live
from streamspec_services.listening import Source, listen

_POLL = 0.1  # seconds


class Dashboard:
    """An endpoint or an address that cannot be had raises here."""

    def __init__(
        self,
        link: Source,
        address: tuple[str, int],
        access: Access,
        history: Path | None = None,
        site: Controls | None = None,
    ) -> None:
        self._live, self._access, self._messages = Live(bool(history)), access, listen(link)
        self._answers = Answers(self._live, history, link.endpoint, site)
        self._site = site
        next(self._messages)
        host, port = address
        family, shown = (socket.AF_INET6, f"[{host}]") if ":" in host else (socket.AF_INET, host)
        try:
            self._socket = socket.create_server(address, family=family)
        except OSError as error:
            self._messages.close()
            cause = str(error.strerror).partition(" (while")[0]
            raise OSError(f"cannot listen on {shown}:{port}: {cause}") from None
        shown = socket.gethostname() if host in ("0.0.0.0", "::") else shown
        self.url = f"http://{shown}:{self._socket.getsockname()[1]}/"

    def run(self, stop: threading.Event) -> None:
        with ThreadPoolExecutor(1) as pool, closing(self._messages):
            served = pool.submit(lambda: asyncio.run(self._serve(stop)))
            try:
                while not (stop.is_set() or served.done()):
                    if message := next(self._messages):
                        self._live.take(message)
            finally:
                stop.set()
            served.result()

    async def _serve(self, stop: threading.Event) -> None:
        quick, slow = ThreadPoolExecutor(2), ThreadPoolExecutor(2)
        app = application(self._answers, self._site, self._access, quick, slow)
        # A request whose browser has gone is cancelled, and leaves the queue.
        runner = web.AppRunner(
            app, access_log=None, shutdown_timeout=_POLL, handler_cancellation=True
        )
        await runner.setup()
        try:
            await web.SockSite(runner, self._socket).start()
            while not stop.is_set():
                await asyncio.sleep(_POLL)
        finally:
            await runner.cleanup()
            for pool in (quick, slow):
                pool.shutdown(wait=False, cancel_futures=True)
