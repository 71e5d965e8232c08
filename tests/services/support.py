import os
import shutil
import socket
import subprocess

import numpy as np
import pytest

from tests.support import noise


def needs(what, *command):
    """Skip unless the command works. CI sets the variable, and then nothing may be missing."""
    search = os.environ["PATH"] + ":/usr/sbin:/sbin"
    program = shutil.which(command[0], path=search)
    if program and subprocess.run([program, *command[1:]], capture_output=True).returncode in (
        0,
        3,
    ):
        return program
    end = pytest.fail if os.environ.get("STREAMSPEC_NO_SKIPS") else pytest.skip
    return end(f"this needs {what}")


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def block(number, frames=100, channels=2, cycles=0.123):
    """One of a run of blocks: a tone, weaker in each further channel, in noise."""
    wave = np.sin(2 * np.pi * cycles * (number * frames + np.arange(frames)))
    return np.outer(wave, 0.5 / np.arange(1, channels + 1)) + 0.02 * noise(number, frames, channels)
