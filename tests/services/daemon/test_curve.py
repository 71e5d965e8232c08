import stat

import msgpack
import numpy as np
import pytest
import zmq

import streamspec
from streamspec.base.samples import Samples
from streamspec.transport import wire
from streamspec.transport.keys import ClientKeys
from tests.support import noise

TOP = 'key = "daemon.key_secret"\nallow = "allowed"'


@pytest.fixture
def keys(start, tmp_path):
    """Each peer's arguments for `subscribe`. Ann and Bob are listed, and Eve is not."""
    (tmp_path / "allowed").mkdir()
    stems = {"daemon": "daemon", "ann": "allowed/ann", "bob": "allowed/bob", "eve": "eve"}
    assert [start("keygen", tmp_path / stem).finish() for stem in stems.values()] == [0] * 4
    return {"nobody": {"key": None, "server_key": None}} | {
        name: {"key": tmp_path / f"{stem}.key_secret", "server_key": tmp_path / "daemon.key"}
        for name, stem in stems.items()
    }


def keyed(socket, arguments):
    if found := ClientKeys.read(**arguments):
        found.apply(socket)
    return socket


def test_only_listed_keys_send_or_receive_and_a_reload_takes_one_back(
    site, keys, open_socket, start
):
    stream = site.stream("a")
    site.sources.pop("a").close(0)
    site.write(TOP, stream)
    program, feed = site.run(), f"ipc://{site.folder}/a"
    listeners = {name: keyed(open_socket(zmq.SUB), keys[name]) for name in ("ann", "eve", "nobody")}
    for socket in listeners.values():
        socket.subscribe(b"")
        socket.connect(site.endpoint)

    for name, logged in (("nobody", "a: dropped a malformed"), ("eve", "(?s)(refused a key.*){2}")):
        with keyed(open_socket(zmq.PUSH), keys[name]) as source:
            source.linger = 0
            source.bind(feed)
            program.says(logged)
            for _ in range(20):
                if source.poll(50, zmq.POLLOUT):
                    source.send(wire.pack_samples(Samples(noise(0, 777), 0)), zmq.NOBLOCK)
    assert msgpack.unpackb(listeners["ann"].recv_multipart()[1])["stream"] == "a"

    np.save(site.folder / "y.npy", noise(0, 100))
    own = ["--key", keys["bob"]["key"], "--server-key", keys["bob"]["server_key"]]
    start("replay", site.folder / "y.npy", "--fs=100", "--socket=push", "--to", feed, *own)
    spectrum = next(streamspec.subscribe(site.endpoint, timeout=120, **keys["bob"]))
    assert spectrum.counters["frames_used"] == 100
    assert not listeners["eve"].poll(0)
    assert not listeners["nobody"].poll(0)

    (site.folder / "allowed/ann.key").unlink()
    site.reload("reloaded")
    while listeners["ann"].poll(300):
        listeners["ann"].recv_multipart()
    bob = keyed(open_socket(zmq.SUB), keys["bob"])
    bob.subscribe(b"status/")
    bob.connect(site.endpoint)
    assert [msgpack.unpackb(bob.recv_multipart()[1])["index"] for _ in range(3)][-1] == 100
    assert not listeners["ann"].poll(0)


def test_a_secret_key_is_private_and_never_overwritten(keys, start, tmp_path):
    before = keys["eve"]["key"].read_bytes()
    assert stat.S_IMODE(keys["eve"]["key"].stat().st_mode) == 0o600
    assert start("keygen", tmp_path / "eve").finish() == 2
    assert keys["eve"]["key"].read_bytes() == before
    with pytest.raises(ValueError, match="holds no secret key"):
        streamspec.subscribe(
            "tcp://127.0.0.1:1", key=tmp_path / "eve.key", server_key=tmp_path / "eve.key"
        )
