import os
import queue
import subprocess

import pytest
import zmq

from streamspec.transport import wire
from streamspec_services.cluster import leases
from streamspec_services.cluster.collector import Collector
from streamspec_services.cluster.feeds import objection
from streamspec_services.cluster.place import Place
from streamspec_services.cluster.protocol import STOP, Call
from streamspec_services.daemon.counters import zeros
from streamspec_services.daemon.status import Report
from streamspec_services.daemon.store import Store
from tests.services.support import block


@pytest.mark.parametrize("step", ["open", "write", "fsync", "replace"])
def test_a_holder_frozen_before_any_step_cannot_overwrite_its_successor(
    step, tmp_path, monkeypatch
):
    def holder(name):
        return Store(tmp_path, "a", zeros(), lease=leases.grant(tmp_path, "a", name))

    old, real = holder("old"), getattr(os, step)

    def after_a_long_sleep(*arguments):
        monkeypatch.undo()
        holder("new").save(b"newer")
        return real(*arguments)

    monkeypatch.setattr(os, step, after_a_long_sleep)
    old.save(b"older")
    old.save(b"older still")
    old.set_aside("it is confused")
    assert (tmp_path / "a.state").read_bytes() == b"newer"


@pytest.mark.parametrize(("fault", "kind"), [(OSError, OSError), (UnicodeError, ValueError)])
def test_a_name_that_is_not_found_is_no_mistake_unless_it_is_malformed(fault, kind, monkeypatch):
    def look_up(host):
        raise fault("not now")

    monkeypatch.setattr("socket.gethostbyname", look_up)
    with pytest.raises(kind, match="cannot find"):
        Collector("tcp://a.invalid:*", {}, None, print)


def test_only_the_holder_is_published(open_socket):
    published, place = queue.Queue(), Place(None, task="t", holder=b"new")
    collector = Collector("tcp://127.0.0.1:*", {"a": place}, None, published.put)
    try:
        sockets = {}
        for name, has_keys in ((b"keyless", False), (b"old", True), (b"new", True)):
            sockets[name] = socket = open_socket(zmq.DEALER)
            socket.routing_id = name if has_keys else b"new"
            if has_keys:
                collector.keys.apply(socket)
            socket.connect(collector.endpoint)
            socket.send_multipart([b"spectrum/a/", name])
            if name == b"old":
                socket.send_multipart(Call("a", "t", "w", 1, Report("ok")).pack())
                assert socket.recv_multipart() == [STOP]
        assert published.get(timeout=120) == [b"spectrum/a/", b"new"]
        assert (published.empty(), place.report.state) == (True, "starting")
    finally:
        collector.close()


@pytest.mark.parametrize(
    ("feed", "here", "spread"),
    [
        ("sound:", "forward", "forward"),
        ("ipc:///run/a", "", "forward"),
        ("shake://0.0.0.0:8888", "", "forward"),
        ("tcp://localhost:5555", "", "its own machine"),
        ("mqtt://broker/a", "", ""),
    ],
)
def test_which_feeds_are_refused(feed, here, spread):
    for word, is_one_machine in ((here, True), (spread, False)):
        assert (
            word in objection(feed, is_one_machine) if word else not objection(feed, is_one_machine)
        )


def test_a_tied_feed_is_refused_with_a_way_that_works(start, open_socket, tmp_path):
    (tmp_path / "a.toml").write_text('[streams]\na.input = "-"\nb.input = "serial:/dev/ttyUSB0"')
    refused = start("cluster", tmp_path / "a.toml")
    assert refused.finish() == 2
    for feed in ("-", "serial:/dev/ttyUSB0"):
        assert f"streamspec forward --input {feed} --to" in refused.err

    options = "--input", "-", "--format", "f32", "--fs", 100, "--channels", 2
    program = start("forward", *options, "--to", "tcp://127.0.0.1:*", stdin=subprocess.PIPE)
    socket = open_socket(zmq.SUB)
    socket.subscribe(b"")
    socket.connect(program.says(r" on (tcp\S+)\n"))
    sent = []
    while not socket.poll(50):
        sent += (frames := block(len(sent) // 100).astype("<f4")).tolist()
        program.process.stdin.write(frames.tobytes())
        program.process.stdin.flush()
    got = wire.unpack_samples(socket.recv())
    assert got.samples.tolist() == sent[got.index : got.index + len(got.samples)] != []
