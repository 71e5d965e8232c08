"""A daemon's messages, checked so that they can be stored and drawn whoever sent them."""

import time
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace
from typing import Protocol

import numpy as np

from streamspec import StreamSpectrum
from streamspec.base import checks
from streamspec.transport import wire
from streamspec.transport.client import Message
from streamspec.transport.limits import Limits
from streamspec.transport.notices import Action, AlarmEvent, Heartbeat
from streamspec_services.daemon.throttle import ThrottledLog

Heard = StreamSpectrum | AlarmEvent | Heartbeat | Action | Limits

KINDS = "spectrum", "status", "alarm", "action", "limits"

_POLL = 0.1  # seconds
_EARLIEST, _LATEST = -6e10, 2.5e11  # the years 68 and 9892


class Source(Protocol):
    """A subscription to a daemon, or a tap on the one that runs in this process."""

    @property
    def endpoint(self) -> str: ...

    def messages(self, wait: Callable[[], float]) -> Generator[Message | None, None, None]: ...


def listen(link: Source) -> Generator[Heard | None, None, None]:
    """None comes at once, and whenever nothing good has. Repeated messages are passed on."""
    log = ThrottledLog(link.endpoint)
    with closing(link.messages(lambda: _POLL)) as messages:
        for message in messages:
            try:
                heard = _read(*message) if message else None
            except ValueError as error:
                log.warn("dropped a malformed message", error)
                heard = None
            yield heard


def _read(topic: bytes, payload: bytes) -> Heard:
    if topic.startswith(b"status/"):
        return Heartbeat.unpack(payload)
    if topic.startswith(b"limits/"):
        return Limits.unpack(payload)
    if topic.startswith(b"action/"):
        action = Action.unpack(payload)
        return action if _EARLIEST < action.time < _LATEST else replace(action, time=time.time())
    heard = (AlarmEvent.unpack if topic.startswith(b"alarm/") else _spectrum)(payload)
    checks.whole("seq", heard.seq, 0, wire.MAX_INDEX)
    if _EARLIEST < heard.time < _LATEST:
        return heard
    if isinstance(heard, AlarmEvent):
        return replace(heard, time=time.time())
    vars(heard)["time"] = time.time()  # a source's clock may be anything
    return heard


def _spectrum(payload: bytes) -> StreamSpectrum:
    spectrum = wire.unpack_spectrum(payload)
    (low, high), width = spectrum.band, len(spectrum.channels)
    if "c" in (spectrum.psd.dtype.kind, spectrum.freqs.dtype.kind):
        raise ValueError("freqs and psd must be real")
    if not (-1e30 < low < high < 1e30 and np.isfinite(spectrum.freqs).all() and spectrum.fs > 0):
        raise ValueError("its rate, band or frequencies are impossible")
    checks.whole("index", spectrum.index, 0, 2**62)
    for peak in spectrum.peaks:
        checks.whole("a peak's id", peak.id, 0, 2**62)
        if peak.shape.shape != (width,) or not np.isfinite([peak.frequency, peak.power]).all():
            raise ValueError("a peak's frequency, power or shape is impossible")
    vars(spectrum).update(psd=np.asarray(spectrum.psd, float), freqs=spectrum.freqs.astype(float))
    return spectrum
