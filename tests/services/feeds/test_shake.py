import socket
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streamspec import Estimator
from streamspec.recordings.formats.shake_packets import Assembler
from streamspec.transport.wire import WireError
from streamspec_services.daemon.settings import StreamSettings
from streamspec_services.daemon.stream import Stream
from streamspec_services.feeds.choice import open_feed
from streamspec_services.feeds.feed import FeedSettings
from tests.services.feeds.reading import blocks_of, read_until
from tests.services.support import block, free_port
from tests.support import recording


def packet(channel, number, start=1.6e9):
    values = ", ".join(str(25 * number + k) for k in range(25))
    return f"{{'{channel}', {start + number / 4:.3f}, {values}}}".encode()


def assembled(packets):
    assembler = Assembler()
    blocks = [block for one in packets for block in assembler.add(one)] + assembler.flush()
    frames = np.full((blocks[-1].index + 25, 2), np.nan)
    for part in blocks:
        frames[part.index : part.index + 25] = part.samples
    assert (blocks[0].about.fs, blocks[0].about.names) == (100, ("EHZ", "ENZ"))
    return frames


def test_packets_that_are_swapped_repeated_or_lost():
    packets = [packet(channel, number) for number in range(20) for channel in ("ENZ", "EHZ")]
    packets[14:18] = packets[17:13:-1]
    packets.insert(30, packets[2])
    del packets[24:26], packets[20], packets[0]
    expected = np.repeat(np.arange(500.0)[:, None], 2, axis=1)
    expected[:25, 1] = expected[250:275, 1] = expected[300:325] = np.nan
    assert_array_equal(assembled(packets), expected)


def test_a_clock_that_is_set_back_is_a_break():
    starts = [(number, 1.6e9 - 3600 * (number >= 8)) for number in range(16)]
    frames = assembled([packet(c, *start) for start in starts for c in ("EHZ", "ENZ")])
    assert np.flatnonzero(np.isnan(frames[:, 0])).tolist() == [200]


@pytest.mark.parametrize("data", [b"", b"{'EHZ', 1.5}", b"{'EHZ', nan, 1}", b"\xff" * 9])
def test_what_is_no_packet(data):
    with pytest.raises(ValueError, match="not a Raspberry Shake's"):
        Assembler().add(data)


def delivered(feed, send, line):
    """Its blocks. Noise follows it to show that it was read, so the socket cannot overflow."""
    send(line)
    send(b"noise")
    events = read_until(feed, lambda events: events and isinstance(events[-1], WireError))
    return blocks_of(events)


def test_real_packets_give_the_librarys_spectrum():
    """raspishake/rsudp."""
    lines = recording("seismic/raspberry_shake_udp_packets.txt").read_bytes().split(b"\n")[:1600]
    y = np.concatenate([np.array(line.strip()[:-1].split(b",")[2:], float) for line in lines[::4]])
    address = "127.0.0.1", free_port(socket.SOCK_DGRAM)
    settings = FeedSettings(f"shake://127.0.0.1:{address[1]}")
    stream = Stream(StreamSettings("a", settings, select=("EHZ",), interval=100.0))
    with closing(open_feed(settings)) as feed, socket.socket(type=socket.SOCK_DGRAM) as sender:
        feed.connect()
        for line in lines:
            for event in delivered(feed, lambda data: sender.sendto(data, address), line):
                stream.take(event)
    spectrum = stream.next_spectrum()
    assert_allclose(spectrum.psd, Estimator(100, 1, interval=100).push(y)[0].psd, rtol=1e-4)
    assert spectrum.health.gaps == 0
    assert (spectrum.time, spectrum.measured_fs) == pytest.approx((1580372910.003, 100), abs=0.01)


def test_a_daemon_hears_a_station_once_its_port_is_free(live, repeat):
    """The station sends on and on, so it does not matter which packets are lost."""
    with socket.socket(type=socket.SOCK_DGRAM) as holder:
        holder.bind(("127.0.0.1", 0))
        address = holder.getsockname()
        daemon = live(f"--input shake://127.0.0.1:{address[1]} --memory 3")
        daemon.program.says("cannot listen on UDP port .*; trying again")
    with socket.socket(type=socket.SOCK_DGRAM) as sender:

        def send(number):
            values = ", ".join(f"{value:.0f}" for value in 1e4 * block(number, 25, 1)[:, 0])
            sender.sendto(f"{{'EHZ', {1.6e9 + number / 4:.3f}, {values}}}".encode(), address)

        end = repeat(send)
        assert daemon.hears(12.3).channels == ["EHZ"]
        end()


def test_listening_beyond_loopback_must_be_allowed(start):
    program = start("run", "--input", "shake://0.0.0.0:1", "--publish", "tcp://127.0.0.1:*")
    assert program.finish() == 2
    assert "--allow-remote" in program.err
