"""The recorder on a small disk of its own, and readers with no right to write."""

import itertools
import os
import resource
import shutil
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import zmq

from streamspec.transport import wire
from streamspec_services.history.schema import open_to_write
from streamspec_services.history.writer import Writer
from tests.services.conftest import COMMAND
from tests.services.support import EPOCH, event, eventually, needs, published

MIB = 2**20
WIDE = np.ones((2000, 2))  # 32 kB


class Disk:
    """A tmpfs in a mount namespace, which this process reaches through /proc."""

    def __init__(self, start, folder):
        unshare = ["unshare", "--mount", *["--map-root-user"] * bool(os.geteuid())]
        needs("leave to mount in a namespace", *unshare, "mount", "-t", "tmpfs", "none", folder)
        script = 'mount -t tmpfs -o size=8m none "$0" && echo up >&2 && exec sleep 900'
        (holder := start("-c", script, folder, command=[*unshare, "sh"])).says("up")
        pid = holder.process.pid
        self.inside, self.seen = folder / "h.db", Path(f"/proc/{pid}/root{folder}")
        user = ["--user", "--preserve-credentials"] * bool(os.geteuid())
        self.enter = ["nsenter", f"--target={pid}", "--mount", *user]

    def fill(self):
        with (self.seen / "other").open("ab", 0) as file, pytest.raises(OSError, match="No space"):
            file.writelines(itertools.repeat(bytes(4096)))


class Daemon:
    def __init__(self, start, socket, file, enter=()):
        self._start, self._socket, self._file, self._enter = start, socket, file, enter
        self._endpoint = f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}"
        self.sent = 0

    def record(self, *options, **more):
        command = [*self._enter, *COMMAND, "record", self._endpoint]
        self.recorder = self._start("--history", self._file, *options, command=command, **more)
        self.recorder.says("recording")
        eventually(lambda: self.send(1) or "receiving" in self.recorder.err)

    def send(self, count):
        for _ in range(count):
            self._socket.send_multipart(wire.pack_spectrum(published(self.sent, WIDE)))
            self.sent += 1
            time.sleep(0.01)

    def stored(self):
        """Stop the recorder. Returns the spectra's numbers, once the file has proved sound."""
        self.recorder.process.terminate()
        assert self.recorder.finish() == 0, self.recorder.err
        script = (
            "import sqlite3, sys; d = sqlite3.connect(f'file:{sys.argv[1]}?immutable=1', uri=True);"
            "assert d.execute('PRAGMA integrity_check').fetchone() == ('ok',);"
            "print(*(seq for seq, in d.execute('SELECT seq FROM spectra ORDER BY id')))"
        )
        asked = self._start("-c", script, self._file, command=[*self._enter, sys.executable])
        assert asked.finish() == 0, asked.err
        return [*map(int, asked.out.split())]


@pytest.fixture
def disk(start, tmp_path):
    (tmp_path / "disk").mkdir()
    return Disk(start, tmp_path / "disk")


@pytest.fixture
def daemon(start, open_socket, disk):
    return Daemon(start, open_socket(zmq.PUB), disk.inside, disk.enter)


def assert_newest(daemon, least):
    kept = daemon.stored()
    assert len(kept) > least
    assert kept[0] > 0
    assert kept[-1] == daemon.sent - 1


def test_it_evicts_when_it_fills_the_disk_and_when_another_does(daemon, disk):
    daemon.record()
    daemon.send(300)
    daemon.recorder.says("the oldest spectra make way")
    disk.fill()
    daemon.send(150)
    assert_newest(daemon, 100)


@pytest.mark.parametrize("end", ["kill", "terminate"])
def test_a_restart_with_a_smaller_limit_needs_no_free_byte(end, daemon, disk):
    daemon.record()
    daemon.send(130)
    getattr(daemon.recorder.process, end)()
    daemon.recorder.finish()
    disk.fill()
    daemon.record("--max-size", "1M")
    eventually(lambda: daemon.send(1) or (disk.seen / "h.db").stat().st_size < 1.5 * MIB)
    assert_newest(daemon, 20)


def test_a_limit_on_the_size_of_a_file_is_a_full_disk_too(start, open_socket, path):
    daemon = Daemon(start, open_socket(zmq.PUB), path.with_name("h.db"))
    daemon.record()
    resource.prlimit(daemon.recorder.process.pid, resource.RLIMIT_FSIZE, (4 * MIB, 4 * MIB))
    daemon.send(300)
    assert_newest(daemon, 60)


@pytest.mark.parametrize("state", ["closed", "recording", "copied with its log"])
@pytest.mark.parametrize("folder_mode", [0o555, 0o755])
def test_a_user_who_may_only_read_gets_every_row_and_leaves_nothing(
    state, folder_mode, start, tmp_path
):
    powerless = ["setpriv", "--bounding-set=-all"] * (os.geteuid() == 0)
    (folder := tmp_path / "shelf").mkdir()
    with closing(open_to_write(tmp_path / "h.db")) as database:
        Writer(database).add([(message, EPOCH) for message in (published(0), event(0))])
        if state == "closed":
            database.close()
        place = os.link if state == "recording" else shutil.copy
        for file in tmp_path.glob("h.db*"):
            if state == "recording" or file.name != "h.db-shm":
                place(file, folder / file.name)
        for file in (before := sorted(folder.iterdir())):
            file.chmod(0o444)
        folder.chmod(folder_mode)
        program = start("export", folder / "h.db", command=[*powerless, *COMMAND])
        assert program.finish() == 0, program.err
    assert program.out.startswith("a: 1 spectrum")
    assert sorted(folder.iterdir()) == before


def test_a_file_that_is_deleted_is_begun_again(start, open_socket, path):
    daemon = Daemon(start, open_socket(zmq.PUB), path := path.with_name("h.db"))
    daemon.record()
    for file in path.parent.glob("h.db*"):
        file.unlink()
    eventually(lambda: daemon.send(1) or path.exists())
    daemon.send(1)
    assert daemon.stored()[-1] == daemon.sent - 1
