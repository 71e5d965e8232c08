"""The programs end to end, heard by a subscriber that uses pyzmq and msgpack alone."""

import json
import signal

import msgpack
import numpy as np
import pytest
import zmq
from numpy.testing import assert_allclose

import streamspec
from tests.support import STEEL_MODES, array_map, noise, recording, tone

ANY_PORT = "tcp://127.0.0.1:*"


def daemon(start, source, *options):
    program = start("run", "--input", source, "--publish", ANY_PORT, *options)
    return program, program.says(r"publishing on (\S+)\n")


def listen(open_socket, endpoint):
    socket = open_socket(zmq.SUB)
    socket.subscribe(b"spectrum/")
    with socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED) as monitor:
        socket.connect(endpoint)
        assert monitor.poll(60_000)
        socket.disable_monitor()
    return socket


def heard_at(socket, index):
    while True:
        topic, payload = socket.recv_multipart()
        if (message := msgpack.unpackb(payload))["index"] >= index:
            return topic, message


def block(y, **fields):
    return msgpack.packb({"v": 1, "samples": array_map(y), **fields})


@pytest.fixture
def source(open_socket):
    socket = open_socket(zmq.XPUB)
    socket.setsockopt(zmq.XPUB_VERBOSE, 1)
    socket.bind(ANY_PORT)
    return socket, socket.last_endpoint.decode()


def test_the_steel_frame_from_replay_to_subscriber(start, open_socket, tmp_path):
    path, feed = recording("structural/steel_frame_setup1.npy"), f"ipc://{tmp_path}/f"
    options = ["--fs=256", "--channels=5", "--band=0.5:15", "--memory=120", "--name=frame"]
    subscriber = listen(open_socket, daemon(start, feed, *options)[1])
    replay = start(
        "replay", path, "--to", feed, *["--fs", "256", "--select", "0,1,2,3,4", "--speed", "100"]
    )
    topic, message = heard_at(subscriber, 61_440)
    assert (topic, message["v"], message["stream"]) == (b"spectrum/frame/", 1, "frame")
    assert (message["health"]["status"], message["health"]["gaps"]) == ("ok", 0)
    assert_allclose([peak["frequency"] for peak in message["peaks"]], STEEL_MODES, rtol=0.01)
    assert replay.finish() == 0


@pytest.mark.parametrize(("sends", "takes"), [("pub", "sub"), ("push", "pull")])
def test_the_daemon_gives_what_the_library_gives(sends, takes, start, open_socket, tmp_path):
    y = noise(0, 50_000, 2, real=False).astype(np.complex64)
    np.save(tmp_path / "iq.npy", y)
    feed = f"ipc://{tmp_path}/f"
    options = [
        "--fs",
        "1000",
        "--channels",
        "2",
        "--band",
        "-100:50",
        "--interval",
        "50",
        "--socket",
    ]
    subscriber = listen(open_socket, daemon(start, feed, *options, takes)[1])
    start("replay", tmp_path / "iq.npy", "--to", feed, "--fs=1000", "--speed=0", "--socket", sends)
    message = heard_at(subscriber, 50_000)[1]
    (expected,) = streamspec.Estimator(1000, 2, (-100, 50), interval=50).push(y)
    assert {"run", "seq", "time", "fs", "channels", "peaks"} < message.keys()
    for key in ("freqs", "psd", "csd"):
        array = np.frombuffer(message[key]["data"], message[key]["dtype"])
        assert_allclose(array.reshape(message[key]["shape"]), getattr(expected, key), rtol=1e-6)


def test_malformed_messages_are_counted_and_the_stream_goes_on(start, open_socket, source):
    socket, address = source
    program, endpoint = daemon(start, address, "--fs", 100, "--channels", 1, "--interval", 10)
    subscriber, y = listen(open_socket, endpoint), tone(12, 100, 1000) + 0.1 * noise(0, 1000)
    socket.recv()
    socket.send_multipart([b"topic", block(y[:500], index=0, time=1000.0)])
    for _ in range(100):
        socket.send(b"\xc1 not msgpack")
    socket.send(block(np.zeros((5, 3)), index=500))
    socket.send(block(1j * y[:5], index=500))
    socket.send_multipart([b"a", b"b", block(y[:5])])
    socket.send(block(y[500:], index=500))
    message = heard_at(subscriber, 1000)[1]
    assert (message["counters"]["malformed"], message["counters"]["misshapen"]) == (101, 2)
    assert message["health"]["gaps"] == 0
    assert message["time"] == pytest.approx(1010, abs=1e-6)
    assert [round(peak["frequency"], 1) for peak in message["peaks"]] == [12]
    assert 1 <= program.err.count("dropped a malformed message") < 5


def test_the_stream_survives_an_oversized_frame(start, open_socket, source):
    socket, address = source
    program, endpoint = daemon(start, address, "--fs", 100, "--channels", 1)
    subscriber = listen(open_socket, endpoint)
    socket.recv()
    socket.send(bytes(2**26 + 1))
    program.says("over 64 MiB")
    while socket.recv() != b"\x01":  # the daemon leaves, and subscribes again
        pass
    socket.send(block(noise(0, 100)))
    assert heard_at(subscriber, 100)[1]["counters"]["malformed"] == 1


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_it_cleanly_in_the_middle_of_a_solve(number, start, source):
    socket, address = source
    program, _ = daemon(start, address, "--fs", 1000, "--channels", 128, "--interval", 4)
    socket.recv()
    socket.send(block(noise(0, 4000, 128) + tone(50, 1000, 4000)[:, None], index=0))
    socket.send(b"a marker that the block before it has been taken")
    program.says("malformed")
    program.process.send_signal(number)
    assert program.finish() == 0
    assert "stopped:" in program.err
    assert "Traceback" not in program.err


def test_subscribe_and_watch(start, source):
    socket, address = source
    endpoint = daemon(start, address, "--fs", 100, "--channels", 1, "--name", "pump")[1]
    watchers = start("watch", endpoint, "--json"), start("watch", endpoint)
    spectra = streamspec.subscribe(endpoint, "pump", timeout=60)
    others = streamspec.subscribe(endpoint, "pum", timeout=0.2)
    for watcher in watchers:
        watcher.says("waiting")
    socket.recv()
    for seed in range(30):
        socket.send(block(tone(12, 100, 100) + 0.1 * noise(seed, 100)))
        spectrum = next(spectra)
    spectra.close()
    assert (spectrum.stream, spectrum.index, spectrum.seq) == ("pump", 3000, 29)
    assert spectrum.peaks[0].frequency == pytest.approx(12, abs=0.01)
    with pytest.raises(TimeoutError):
        next(others)
    line = json.loads(watchers[0].says(r'(?m)^(.*"index": 3000.*)\n', "out"))
    assert_allclose(line["psd"], spectrum.psd)
    assert "peaks 12.00" in watchers[1].says(r"pump at 30.0 s.*\n", "out")
    watchers[0].process.send_signal(signal.SIGINT)
    assert watchers[0].finish() == 0


def test_a_taken_port_is_an_error_of_its_own(start, source):
    program = start("run", "--input", source[1], "--publish", source[1], "--fs=1", "--channels=1")
    assert program.finish() == 1
    assert "in use" in program.err
