"""More MQTT messages at once than a broker queues, while the feed is not being read."""

import contextlib
import socket
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from streamspec.base.samples import Samples
from streamspec_services.daemon.settings import StreamSettings
from streamspec_services.daemon.stream import Stream
from streamspec_services.feeds import mqtt_backlog, mqtt_session
from streamspec_services.feeds.choice import open_feed
from streamspec_services.feeds.feed import FeedSettings, Loss
from streamspec_services.feeds.numbering import Numbering
from tests.services.conftest import PATIENCE
from tests.services.feeds.reading import blocks_of, read_until
from tests.services.support import block

BURST, FRAMES = 3000, 4  # messages, and the frames in each


@contextlib.contextmanager
def connected(port):
    feed = open_feed(FeedSettings(f"mqtt://127.0.0.1:{port}/a", 100.0, format="f32"))
    with contextlib.closing(feed):
        feed.connect()
        yield feed


@pytest.fixture
def burst(broker):
    """The events for a burst and for what follows it. Each frame holds its message's number."""
    client = broker()[1]
    client.loop_start()

    def send(number):
        return client.publish("a", np.full(FRAMES, number, "<f4").tobytes(), qos=1)

    def run():
        with connected(broker.port) as feed:
            read_until(feed, blocks_of, lambda: send(-1).wait_for_publish(PATIENCE))
            [send(number) for number in range(BURST)][-1].wait_for_publish(PATIENCE)
            later = iter(range(BURST, 2**24))
            return read_until(
                feed,
                lambda events: any(b.samples[0, 0] >= BURST for b in blocks_of(events[-50:])),
                lambda: send(next(later)).wait_for_publish(PATIENCE),
            )

    yield run
    client.disconnect()
    client.loop_stop()


def losses(events):
    """Checks that each message is either there, or counted in its place."""
    expected, found = 0, []
    for event in events:
        if isinstance(event, Loss):
            expected += event.frames // FRAMES
            found.append(event)
        elif event.samples[0, 0] >= 0:
            assert event.samples[0, 0] == expected
            expected += 1
    return found


def test_a_burst_is_taken_whole(burst):
    assert losses(burst()) == []


def test_what_the_broker_drops_is_counted(burst, monkeypatch):
    monkeypatch.setattr(mqtt_session, "IN_FLIGHT", 20)  # as under MQTT 3
    assert "the broker dropped" in losses(burst())[0].cause


def test_the_backlog_is_bounded_and_counts_what_it_drops(monkeypatch):
    monkeypatch.setattr(mqtt_backlog, "MOST_BYTES", 100_000)
    backlog = mqtt_backlog.Backlog()
    for number in range(1000):
        backlog.put(mqtt_backlog.Message(str(number), bytes(1000), dropped_by_broker=1))
        assert len(backlog) < 100
    first = backlog.take()
    assert first.dropped_here == 2 * int(first.topic) > 0
    assert not any(backlog.take().dropped_here for _ in range(len(backlog)))


@pytest.mark.parametrize(
    ("numbers", "skipped"),
    [
        ([*range(1, 30), 40, 41], 10),
        ([*range(65_500, 65_536), 1, 2], 0),
        ([*range(65_500, 65_535), 3], 3),
        ([*range(1, 30), 1, 2, 9], 0),
        ([7, 300, *range(1, 30), 90], 0),
    ],
)
def test_only_a_broker_that_counts_is_believed(numbers, skipped):
    assert sum(map(mqtt_backlog.PacketIds().skipped_before, numbers)) == skipped


@pytest.mark.parametrize(
    ("count", "size", "is_flood"), [(2000, 100, True), (999, 1000, False), (2000, 10, False)]
)
def test_a_flood_at_qos_0_may_hide_a_loss(count, size, is_flood):
    floods = mqtt_backlog.Floods()
    assert not any(floods.ends_before(size) for _ in range(count))
    floods.pause()
    assert [floods.ends_before(size) for _ in range(2)] == [is_flood, False]


def test_a_loss_is_a_gap_in_a_stream_and_when_forwarded(caplog):
    stream = Stream(StreamSettings("a", FeedSettings("unused", 1.0)))
    numbering, samples = Numbering(1.0), Samples(block(0))
    stream.take(samples)
    numbering.index(samples)
    stream.lose(Loss(5000, "the broker dropped 50"))
    numbering.lose(5000)
    for _ in range(2):
        stream.take(samples)
    assert (stream.counters["gaps"], stream.counters["frames_lost"]) == (1, 5000)
    assert [numbering.index(samples) for _ in range(2)] == [5100, 5200]
    assert "the broker dropped 50" in caplog.text


@pytest.mark.parametrize("refusal", [b"\x20\x02\0\x01", b""])
def test_a_broker_of_mqtt_3_on_a_high_descriptor(refusal, crowded, caplog):
    """It refuses version 5, or hangs up on it, and then sends one message at QoS 0."""

    def serve():
        versions = []
        for answer in (refusal, b"\x20\x02\0\0\x30\x07\0\x01a" + np.float32(7).tobytes()):
            peers.enter_context(peer := server.accept()[0]).settimeout(PATIENCE)
            versions.append(peer.recv(999)[8])
            peer.sendall(answer)
            if not answer:
                peer.close()
        return versions

    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        contextlib.ExitStack() as peers,
        ThreadPoolExecutor(1) as pool,
    ):
        server.settimeout(PATIENCE)
        served = pool.submit(serve)
        with connected(server.getsockname()[1]) as feed:
            assert read_until(feed, len)[0].samples.tolist() == [[7]]
        assert served.result() == [5, 4]
    assert "comes at QoS 0" in caplog.text
