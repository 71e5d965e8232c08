"""The tags with which gr-uhd marks an overflow."""

import struct

import numpy as np
import pytest

from streamspec.base.formats import SampleFormat
from streamspec.base.samples import Samples
from streamspec_services.daemon.settings import StreamSettings
from streamspec_services.daemon.stream import Stream
from streamspec_services.feeds import gnuradio
from streamspec_services.feeds.choice import open_feed
from streamspec_services.feeds.feed import FeedSettings
from streamspec_services.feeds.usrp import Overflows
from tests.services.feeds.reading import read_until
from tests.services.support import block, free_port, needs

# Each sample is its own number at the antenna. 777 are lost, and later the radio is retuned.
FLOWGRAPH = """
import sys, time, pmt
from gnuradio import blocks, gr, zeromq
numbers, tags = [*range(5000), *range(5777, 10_777)], []
for item in (0, 5000, 7000):
    whole, part = divmod(numbers[item] + 900, 1000)
    moment = pmt.make_tuple(pmt.from_uint64(1_700_000_000 + whole), pmt.from_double(part / 1000))
    for key, value in (("rx_time", moment), ("rx_rate", pmt.from_double(1000.0))):
        tags.append(gr.python_to_tag([item, pmt.intern(key), value, pmt.intern("usrp")]))
graph = gr.top_block()
sink = zeromq.push_sink(4, 1, sys.argv[1], 100, True, -1)
graph.connect(blocks.vector_source_f(numbers, False, 1, tags), sink)
graph.run()
time.sleep(120)
"""


def test_a_real_flowgraph_with_a_usrps_tags(start, tmp_path):
    python = needs("GNU Radio (Debian: gnuradio)", "/usr/bin/python3", "-c", "import gnuradio")
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    start("-c", FLOWGRAPH, endpoint, command=[python], env={"HOME": str(tmp_path)})
    (feed := open_feed(FeedSettings(endpoint, 1000.0, socket="pull", format="f32"))).connect()
    found = read_until(feed, lambda blocks: sum(len(b.samples) for b in blocks) == 10_000)
    feed.close()
    for one in found:
        assert one.samples[:, 0].tolist() == list(range(one.index, one.index + len(one.samples)))
        assert not one.is_seam


def placed(messages, fs=1000.0, rate=np.nan):
    """Each message is its first item of 100, and the times of some items."""
    overflows = Overflows(fs)
    return [
        part
        for first, times in messages
        for part in overflows.split(
            Samples(block(0), first),
            [gnuradio.TimeTag(item, 0, time, rate) for item, time in times.items()],
        )
    ]


@pytest.mark.parametrize(
    ("messages", "starts"),
    [
        ([(0, {0: 5, 30: 5.04, 60: 5.09})], [0, 40, 90]),
        ([(0, {0: 5}), (300, {300: 5.5})], [0, 500]),  # ZeroMQ dropped 200 as well
        ([(0, {0: 5, 50: 6}), (0, {0: 9}), (100, {})], [0, 1000, 0, 100]),  # a restart
        ([(0, {0: 5, 999: 9})], [0]),
    ],
)
def test_the_gaps_length(messages, starts):
    assert [(b.index, b.is_seam) for b in placed(messages)] == [(start, False) for start in starts]


@pytest.mark.parametrize("times", [{}, {0: 9.0}, {0: -1.7e9}, {0: np.nan}])
def test_a_gap_of_unknown_length_is_still_a_gap(times):
    """The first tag was missed, or the radio's clock was set."""
    found = placed([(0, times), (100, {150: 5.0})])
    assert [(b.index, b.is_seam) for b in found] == [(0, False), (100, False), (151, True)]
    stream = Stream(StreamSettings("a", FeedSettings("unused", 1000.0)))
    for one in found:
        stream.take(one)
    assert (stream.counters["gaps"], stream.counters["frames_used"]) == (1, 200)


@pytest.mark.parametrize("decimation", [1, 8])
def test_the_radios_own_rate_is_used(decimation):
    found = placed([(0, {0: 0}), (10**7, {10**7: 10**7 / 999.9})], rate=999.9 * decimation)
    assert found[-1].index == 10**7


@pytest.mark.parametrize("value", [b"\x06", b"\x0c\0\0\0\x02\x06\x06", b"\x04" + bytes(8)])
def test_an_rx_time_of_another_type_spoils_no_samples(value):
    tag = bytes(8) + b"\x02\0\x07rx_time" + value + b"\x01"
    message = memoryview(struct.pack("<HBQQ", 0x5FF0, 1, 0, 1) + tag + bytes(4))
    parts = Overflows(1.0).split(*gnuradio.unpack_timed(SampleFormat.named("f32"), 1, message))
    assert [(part.index, part.samples.tolist()) for part in parts] == [(0, [[0]])]
