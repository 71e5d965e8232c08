"""Real processes and sockets, all on loopback."""

import os
import re
import resource
import subprocess
import sys
import time

import pytest
import zmq

from tests.services.site import Site

collect_ignore = ["like_windows"]  # importing it would strip this process too

COMMAND = [sys.executable, "-m", "streamspec_services"]
PATIENCE = 120  # seconds; only a hang should reach this


class Program:
    def __init__(self, arguments, stem, stdout=None, command=COMMAND, **options):
        self._out, self._err = stem.with_suffix(".out"), stem.with_suffix(".err")
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = subprocess.Popen(
                [*command, *map(str, arguments)], stdout=stdout or out, stderr=err, **options
            )

    @property
    def out(self):
        return self._out.read_text()

    @property
    def err(self):
        return self._err.read_text()

    def says(self, pattern, stream="err"):
        """Wait for the pattern, and return its last group."""
        deadline = time.monotonic() + PATIENCE
        while not (match := re.search(pattern, getattr(self, stream))):
            assert self.process.poll() is None, self.err
            assert time.monotonic() < deadline, self.err
            time.sleep(0.02)
        return match[match.lastindex or 0]

    def finish(self):
        return self.process.wait(PATIENCE)


@pytest.fixture
def start(tmp_path):
    programs = []

    def launch(*arguments, **options):
        programs.append(Program(arguments, tmp_path / f"program{len(programs)}", **options))
        return programs[-1]

    yield launch
    for program in programs:
        program.process.kill()
        program.process.communicate()


@pytest.fixture
def open_socket():
    context, sockets = zmq.Context(), []

    def make(kind):
        sockets.append(context.socket(kind))
        sockets[-1].rcvtimeo = sockets[-1].sndtimeo = 1000 * PATIENCE
        return sockets[-1]

    yield make
    context.destroy(linger=0)


@pytest.fixture
def crowded():
    """Every descriptor below 1,024 is taken, so that `select` fails on the next one."""
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(limits[0], 2048), limits[1]))
    taken = [os.open(os.devnull, os.O_RDONLY)]
    while taken[-1] < 1024:
        taken.append(os.dup(taken[0]))
    yield
    for descriptor in taken:
        os.close(descriptor)
    resource.setrlimit(resource.RLIMIT_NOFILE, limits)


@pytest.fixture
def site(start, open_socket, tmp_path):
    return Site(start, open_socket, tmp_path)
