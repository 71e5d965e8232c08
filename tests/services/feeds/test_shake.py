import socket
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streamspec import Estimator
from streamspec.recordings.shake_packets import Assembler
from tests.services.support import free_port
from tests.support import recording


def packet(channel, number, start=1.6e9):
    values = ", ".join(str(25 * number + k) for k in range(25))
    return f"{{'{channel}', {start + number / 4:.3f}, {values}}}".encode()


def assembled(packets):
    assembler = Assembler()
    blocks = [block for one in packets for block in assembler.add(one)] + assembler.flush()
    frames = np.full((blocks[-1].index + 25, 2), np.nan)
    for block in blocks:
        frames[block.index : block.index + 25] = block.samples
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


def test_real_packets_give_the_librarys_spectrum(live):
    """raspishake/rsudp."""
    lines = recording("seismic/raspberry_shake_udp_packets.txt").read_bytes().split(b"\n")[:1600]
    y = np.concatenate([np.array(line.strip()[:-1].split(b",")[2:], float) for line in lines[::4]])
    port = free_port(socket.SOCK_DGRAM)
    daemon = live(f"--input shake://127.0.0.1:{port} --select EHZ --interval 100")
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        while "malformed" not in daemon.program.err:  # until it listens
            sender.sendto(b"noise", ("127.0.0.1", port))
            time.sleep(0.1)
        for line in lines:
            sender.sendto(line, ("127.0.0.1", port))
            time.sleep(0.002)
    spectrum = daemon.until(lambda spectrum: True)
    assert_allclose(spectrum.psd, Estimator(100, 1, interval=100).push(y)[0].psd, rtol=1e-4)
    assert spectrum.health.gaps == 0
    assert (spectrum.time, spectrum.measured_fs) == pytest.approx((1580372910.003, 100), abs=0.01)


def test_listening_beyond_loopback_must_be_allowed(start):
    program = start("run", "--input", "shake://0.0.0.0:1", "--publish", "tcp://127.0.0.1:*")
    assert program.finish() == 2
    assert "--allow-remote" in program.err
