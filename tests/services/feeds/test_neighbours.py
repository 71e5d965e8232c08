"""Feeds that share a process."""

import contextlib
import os
import socket
import sys
import threading
import tty
from pathlib import Path

import pytest
import zmq

from streamspec.base.samples import Samples
from streamspec.transport import wire
from streamspec_services.feeds import zeromq
from streamspec_services.feeds.choice import open_feed
from streamspec_services.feeds.feed import FeedSettings
from tests.services.conftest import PATIENCE
from tests.services.feeds.reading import read_until
from tests.services.support import block, needs


@pytest.fixture
def opened():
    with contextlib.ExitStack() as stack:
        yield lambda *settings: stack.enter_context(
            contextlib.closing(open_feed(FeedSettings(*settings)))
        )


def test_a_card_is_plugged_in_while_another_goes_on(card, opened, monkeypatch):
    monkeypatch.setenv("ALSA_CONFIG_PATH", card["ALSA_CONFIG_PATH"])
    needs("PortAudio (Debian: libportaudio2)", sys.executable, "-c", "import sounddevice")
    first, second = opened("sound:default", 8000.0), opened("sound:second", 8000.0)
    first.connect()
    read_until(first, len)
    second.connect()
    with pytest.raises(OSError, match=r"the inputs are: .*default"):
        read_until(second, len)
    second.close()
    read_until(first, lambda events: len(events) > 2000)  # more than can have been queued
    with Path(card["ALSA_CONFIG_PATH"]).open("a") as devices:
        devices.write("pcm.second { type plug slave.pcm default }\n")
    second.connect()
    assert read_until(second, len)[0].about.fs == 8000


def test_a_serial_port_on_a_high_descriptor(crowded, opened):
    device, port = os.openpty()
    tty.setraw(port)
    (feed := opened(f"serial:{os.ttyname(port)}", 1.0)).connect()
    assert not list(feed.read())
    events = read_until(feed, len, lambda: os.write(device, b"1,2\n"))
    assert events[0].samples[0].tolist() == [1, 2]
    os.close(port)
    os.close(device)


@pytest.fixture
def source(open_socket, monkeypatch):
    """Its port, and a function that sends a block. ZeroMQ must never be given a name."""
    publisher, connect = open_socket(zmq.PUB), zeromq.connect
    port = publisher.bind_to_random_port("tcp://127.0.0.1")

    def checked(socket, endpoint):
        assert endpoint.startswith("tcp://127.0.0.")
        connect(socket, endpoint)

    monkeypatch.setattr(zeromq, "connect", checked)
    return port, lambda: publisher.send(wire.pack_samples(Samples(block(0))))


def answer(address):
    return [(socket.AF_INET, socket.SOCK_STREAM, 0, "", (address, 0))]


def test_a_slow_name_holds_up_only_its_own_feed(source, opened, monkeypatch):
    (port, send), asked, answered = source, threading.Event(), threading.Event()

    def resolve(*_):
        asked.set()
        answered.wait(PATIENCE)
        return answer("127.0.0.1")

    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    slow, quick = (opened(f"tcp://{host}:{port}", 1.0, 2) for host in ("a.invalid", "127.0.0.1"))
    (connecting := threading.Thread(target=slow.connect)).start()
    assert asked.wait(PATIENCE)
    quick.connect()
    read_until(quick, len, send)
    assert connecting.is_alive()
    answered.set()
    connecting.join()
    read_until(slow, len, send)


def test_a_name_that_is_unknown_and_then_moves_is_followed(source, opened, monkeypatch):
    (port, send), addresses = source, [None, "127.0.0.2", None, "127.0.0.1"]

    def resolve(*_):
        if address := addresses.pop(0) if addresses else "127.0.0.1":
            return answer(address)
        raise socket.gaierror(socket.EAI_AGAIN, "not now")

    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    monkeypatch.setattr(zeromq, "_LOOK_AGAIN", 0.0)
    feed = opened(f"tcp://a.invalid:{port}", 1.0, 2)
    with pytest.raises(OSError, match=r"cannot find a\.invalid: not now"):
        feed.connect()
    feed.connect()
    assert isinstance(read_until(feed, len, send)[0], Samples)
