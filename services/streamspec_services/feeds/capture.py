"""A process that reads one sound card: `python -P capture.py`.

Its standard input has a pickle of the device, the rate or None, and the channels. Its standard
output has a pickle for each block: its rate, whether frames were lost before it, and its bytes of
float32. The last is text that says why it ends. It loads neither NumPy nor the library, and so
starts fast.
"""

import contextlib
import importlib
import os
import pickle
import queue
import signal
import sys
from typing import IO, Any, NoReturn

_BLOCKS_A_SECOND = 20
_QUEUED_SECONDS = 60  # enough for a long stall of the daemon
_SILENCE = 3.0  # seconds with no block, after which the card has gone


def main() -> NoReturn:
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):  # these are the daemon's to hear
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    # Either error means that the daemon has gone.
    with contextlib.suppress(EOFError, OSError), open(os.dup(1), "wb") as daemon:
        os.dup2(2, 1)  # or what a driver prints would be taken for a block
        _send(daemon, _capture(daemon, *pickle.load(sys.stdin.buffer)))
    os._exit(0)  # closing a card that has gone can hang


def _send(daemon: IO[bytes], message: object) -> None:
    pickle.dump(message, daemon)
    daemon.flush()


def _capture(daemon: IO[bytes], device: int | str | None, fs: float | None, channels: int) -> str:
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
            _send(daemon, (rate, *blocks.get(timeout=_SILENCE)))
    return "the sound card has stopped"


if __name__ == "__main__":
    main()
