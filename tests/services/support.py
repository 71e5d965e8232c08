import os
import shutil
import socket
import subprocess
import time

import numpy as np
import pytest

from streamspec import Health, Note, Peak, StreamSpectrum
from streamspec.transport.notices import AlarmEvent
from tests.support import noise

EPOCH = 1_700_000_000.0  # 2023-11-14T22:13:20Z
MISFIT = Note(
    "misfit",
    "From 20 to 25 Hz the density of channel 1 is up to 6 dB from the data's. "
    "Use Welch's method there, or give a narrower band.",
    1,
    (20.0, 25.0),
)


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


def published(seq=0, psd=None, peaks=(), status="ok", missing=0, notes=(), **more):
    """A spectrum as if from a daemon, `seq` + 1 seconds into a stream: 100 cells up to 50 Hz."""
    psd = np.ones((100, 2)) if psd is None else psd
    cells, m = psd.shape
    fields = {
        "freqs": (np.arange(cells) + 0.5) * 50 / cells,
        "csd": (psd[:, :, None] * np.eye(m)).astype(complex),
        "peaks": list(peaks),
        "health": Health(status, missing=missing, notes=tuple(notes)),
        "fs": 100.0,
        "index": 100 * (seq + 1),
        "band": (0.0, 50.0),
        "stream": "a",
        "run": "first",
        "seq": seq,
        "time": EPOCH + seq,
        "channels": list("xyz"[:m]),
        "units": ["g"] * m,
        "counters": {},
    }
    return StreamSpectrum(**fields | more)


def peak(frequency, damping=0.01, power=1.0, id=0):
    return Peak(frequency, damping, power, np.array([0.6, 0.8j]), 0.01, 0.001, id)


def event(seq, kind="raise", alarm="loud", run="first", stream="a", reason="It is loud."):
    return AlarmEvent(
        stream, run, seq, EPOCH + seq, alarm, "band_power", kind, reason, 2.0, 1.0, "g²"
    )


def eventually(question):
    """Its first true answer."""
    deadline = time.monotonic() + 120
    while not (answer := question()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return answer


def machine(seq=0, harmonics=24, **more):
    """Harmonics of 1.7 Hz, then a wandering tone, a decay and a hump. Each cell is worth 20."""
    shape, sure = np.array([0.6, 0.8j]), (1e-4, 1e-4)
    peaks = [
        *(Peak(1.7 * k, 0.0, 1 / k, shape, *sure, k, kind="tone") for k in range(1, harmonics + 1)),
        Peak(43.31, 0.0, 0.02, shape, *sure, 101, kind="tone", spread=0.012),
        Peak(45.13, 0.002, 0.01, shape, *sure, 102, 3.0, 0.25, kind="decay"),
        Peak(48.4, 0.3, 0.005, shape, *sure, 103, kind="hump"),
    ]
    return published(seq, peaks=peaks, **{"_worth": np.full((100, 2), 20, np.float32)} | more)
