"""A worker process: `python -m streamspec_services.daemon.worker DESCRIPTOR`.

Over that connection it is sent its settings, then lists of streams to run, and None to stop. It
sends back spectra, and reports.
"""

import logging
import os
import sys
import threading
from multiprocessing.connection import Connection
from typing import NoReturn

from streamspec_services.ops import system
from streamspec_services.ops.garbage import lasting

_REPORTS = 0.25  # seconds between them


def main() -> NoReturn:
    system.ignore_signals("SIGINT", "SIGTERM", "SIGHUP")  # these are the daemon's to hear
    with lasting():
        from streamspec_services.daemon.host import STUCK, Host  # slow, so only now
        from streamspec_services.ops import logs

    daemon, lock = Connection(int(sys.argv[1])), threading.Lock()

    def send(message: object) -> None:
        try:
            with lock:
                daemon.send(message)
        except OSError:
            os._exit(1)

    try:
        saving, log_format = daemon.recv()
        logs.configure(log_format)
        host = Host(saving, send)
        while True:
            if daemon.poll(_REPORTS):
                if (streams := daemon.recv()) is None:
                    break
                host.apply(streams)
            send(host.reports())
            if stuck := host.stuck():
                logging.error("%s: %s, so its worker must", ", ".join(stuck), STUCK)
                os._exit(1)
    except (EOFError, OSError):  # the daemon was killed, and its successor wants the folder
        os._exit(1)
    host.close()
    send(host.reports())
    os._exit(0)


if __name__ == "__main__":
    main()
