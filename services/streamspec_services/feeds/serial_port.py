"""A serial port, through pyserial."""

import re
from collections.abc import Iterator

from streamspec.base.extras import require
from streamspec_services.feeds.decoding import decoder
from streamspec_services.feeds.feed import POLL, Event, Feed, FeedSettings

_BAUD = 115_200


class SerialPort(Feed):
    def __init__(self, settings: FeedSettings) -> None:
        serial = require("serial", "serial", "a serial port")
        self._settings, self._decoder = settings, decoder(settings, "text")
        # The usual class waits in `select`, which fails on a descriptor past 1,023. Windows has
        # only that class, and there it waits in another way.
        kind = getattr(serial, "VTIMESerial", serial.Serial)
        self._port = kind(baudrate=settings.baud or _BAUD, timeout=POLL, exclusive=True)
        self._port.port = settings.input.partition(":")[2].removeprefix("//")
        if not self._port.port:
            raise ValueError("name the port, as in serial:/dev/ttyUSB0")
        self._mid_line = False

    def connect(self) -> None:
        self._port.open()
        self._decoder = decoder(self._settings, "text")
        self._mid_line = self._settings.format in (None, "text")

    def read(self) -> Iterator[Event]:
        data = self._port.read(max(1, self._port.in_waiting))
        if self._mid_line:  # the end of a number would pass for a whole one
            _, *after = re.split(rb"[\r\n]", data, maxsplit=1)
            data, self._mid_line = b"".join(after), not after
        return self._decoder.feed(data)

    def close(self) -> None:
        self._port.close()
