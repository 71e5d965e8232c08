import struct
from pathlib import Path

import numpy as np
import pytest

from streamspec.base.formats import SampleFormat
from streamspec_services.feeds import gnuradio
from tests.services.support import free_port, needs

CF32 = SampleFormat.named("cf32")
TAG = struct.pack("<Q", 5) + b"\x02\x00\x01k" + b"\x0c\0\0\0\x02\x03\0\0\0\x01\x06" + b"\x01"


@pytest.mark.parametrize(("kind", "tagged"), [("pub", True), ("push", True), ("pub", False)])
def test_a_real_flowgraph_that_is_restarted(kind, tagged, live, start, tmp_path):
    python = needs(
        "GNU Radio (Debian: gnuradio)", "/usr/bin/python3", "-c", "import gnuradio.zeromq"
    )
    endpoint, socket = f"tcp://127.0.0.1:{free_port()}", "sub" if kind == "pub" else "pull"
    daemon = live(f"--input {endpoint} --socket {socket} --format cf32 --fs 32000 --interval 0.25")
    command = [python, Path(__file__).with_name("flowgraph.py")]
    for gaps in (0, 1):
        graph = start(endpoint, kind, tagged, command=command, env={"HOME": str(tmp_path)})
        spectrum = daemon.hears(-4000, gaps)
        assert spectrum.rms() == pytest.approx(np.sqrt(1.01), rel=0.01)
        assert (spectrum.health.gaps, spectrum.counters["malformed"]) == (gaps, 0)
        # A restart after a single block would look just like that block sent twice.
        daemon.until(lambda later: later.index > 32_000)
        graph.process.kill()
        graph.process.wait()
    assert spectrum.counters["restarts"] == tagged


def test_the_index_is_the_first_items_number():
    message = struct.pack("<HBQQ", 0x5FF0, 1, 77, 2) + 2 * TAG + struct.pack("<ff", 1, 2)
    block = gnuradio.unpack(CF32, 1, memoryview(message))
    assert (block.index, block.samples.tolist()) == (77, [[1 + 2j]])


@pytest.mark.parametrize("tags", [TAG[:kept] for kept in (0, 9, 14, 19, -1)] + [bytes(8) + b"\xee"])
def test_bad_tags_are_refused(tags):
    with pytest.raises(ValueError, match="GNU Radio tag"):
        gnuradio.unpack(CF32, 1, memoryview(struct.pack("<HBQQ", 0x5FF0, 1, 0, 1) + tags))
