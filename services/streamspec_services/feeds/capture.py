"""A process that reads one sound card: `python -P capture.py DESCRIPTOR`.

Over that connection it is sent the device, the rate or None, and the channels. It sends back
blocks, each as its rate, whether frames were lost before it, and its bytes of float32. Its last
message is text that says why it ends. It loads neither NumPy nor the library, and so starts fast.
"""

import contextlib
import importlib
import os
import queue
import signal
import sys
from multiprocessing.connection import Connection
from typing import Any, NoReturn

_BLOCKS_A_SECOND = 20
_QUEUED_SECONDS = 60  # enough for a long stall of the daemon
_SILENCE = 3.0  # seconds with no block, after which the card has gone


def main() -> NoReturn:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # these are the daemon's to hear
        signal.signal(number, signal.SIG_IGN)
    daemon = Connection(int(sys.argv[1]))
    with contextlib.suppress(EOFError, OSError):  # the daemon has gone
        daemon.send(_capture(daemon, *daemon.recv()))
    os._exit(0)  # closing a card that has gone can hang


def _capture(daemon: Connection, device: int | str | None, fs: float | None, channels: int) -> str:
    library = importlib.import_module("sounddevice")
    blocks = queue.Queue[tuple[bool, bytes]](_BLOCKS_A_SECOND * _QUEUED_SECONDS)
    overflowed = False

    def keep(frames: Any, count: int, times: object, status: Any) -> None:
        nonlocal overflowed
        broken, overflowed = overflowed or status.input_overflow, blocks.full()
        if not overflowed:
            blocks.put((broken, bytes(frames)))

    try:
        rate = fs or library.query_devices(device, "input")["default_samplerate"]
        size = max(1, int(rate / _BLOCKS_A_SECOND))
        stream = library.RawInputStream(rate, size, device, channels, "float32", callback=keep)
        stream.start()
    except (library.PortAudioError, ValueError) as error:
        inputs = [
            f"{each['index']} {each['name']!r} ({each['max_input_channels']} channels)"
            for each in library.query_devices()
            if each["max_input_channels"]
        ]
        return f"{error}; the inputs are: {', '.join(inputs) or 'none'}"
    with contextlib.suppress(queue.Empty):
        while True:
            daemon.send((rate, *blocks.get(timeout=_SILENCE)))
    return "the sound card has stopped"


if __name__ == "__main__":
    main()
