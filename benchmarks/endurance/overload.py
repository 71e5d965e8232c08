"""A source that does not wait, at twice the rate that the daemon can take."""

import http.client
import os
import threading
import time
from pathlib import Path

import msgpack
import numpy as np
import zmq

from benchmarks.endurance.rig import PATIENCE, Figures, Rig, rigged
from benchmarks.speed.signals import hum

_BLOCK, _FS = 2048, 2**20
_Y = (1000 * hum(64 * _BLOCK, 4)).astype(np.int16).reshape(64, _BLOCK, 4)


def _flood(rig: Rig, start: int, rate: float, seconds: float) -> int:
    """At so many blocks a second. Returns the next block's number."""
    began, number = time.monotonic(), start
    while (spent := time.monotonic() - began) < seconds:
        if number - start > rate * spent:
            time.sleep(0.001)
            continue
        rig.send(_Y[number % len(_Y)], number * _BLOCK)
        number += 1
    return number


def _settled(rig: Rig, number: int) -> tuple[int, dict[str, int]]:
    """Send on slowly, until a block has found room in the queues and has been taken.

    A stream counts from the first block that it takes. So if it missed block 0, or has been started
    again, its heartbeats go on but its index never reaches ours.
    """
    deadline = time.monotonic() + PATIENCE
    with rig.listen(b"status/") as beats:
        while True:
            rig.send(_Y[0], number * _BLOCK)
            number += 1
            if (beat := msgpack.unpackb(beats.recv_multipart()[1]))["index"] == number * _BLOCK:
                return number, beat["counters"]
            if beat["counters"]["crashes"] or time.monotonic() > deadline:
                raise RuntimeError(f"the stream never reached frame {number * _BLOCK}: {beat}")


def run(folder: Path, seconds: float = 30.0) -> Figures:
    with rigged(folder, zmq.XPUB) as rig:
        options = f"--input {rig.input} --fs {_FS} --channels 4 --envelope --memory 1"
        rig.start(*options.split(), "--http", "127.0.0.1:0")
        assert rig.process is not None
        for thread in os.listdir(f"/proc/{rig.process.pid}/task"):
            os.sched_setaffinity(int(thread), [min(os.sched_getaffinity(0))])
        port = int(rig.says(r"http://127.0.0.1:(\d+)"))
        # A block sent before the daemon subscribes is lost, and its index would never catch up.
        rig.source.rcvtimeo = rig.source.sndtimeo
        rig.source.recv()
        number, _ = _settled(rig, _flood(rig, _settled(rig, 0)[0], 1000, seconds / 10))
        before, began = _settled(rig, number), seconds / 5
        number, counters = _settled(rig, _flood(rig, before[0], np.inf, began))
        capacity = (counters["frames_used"] - before[1]["frames_used"]) / _BLOCK / began

        sent: list[int] = []
        sender = threading.Thread(
            target=lambda: sent.append(_flood(rig, number, 2 * capacity, seconds))
        )
        beats, answers = [], []
        with rig.listen(b"status/") as listener:
            sender.start()
            while sender.is_alive():
                listener.recv_multipart()
                beats.append(time.monotonic())
                connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
                connection.request("GET", "/healthz")
                answers.append((connection.getresponse().status, time.monotonic() - beats[-1]))
                connection.close()
        end, after = _settled(rig, sent[0])
    used, lost = (after[key] - counters[key] for key in ("frames_used", "frames_lost"))
    return {
        "million samples/s that it can take": capacity * _Y[0].size / 1e6,
        "load": (sent[0] - number) / seconds / capacity,
        "frames used (%)": 100 * used / (used + lost),
        "frames not accounted for": abs((end - number) * _BLOCK - used - lost),
        "spectra": after["published"] - counters["published"],
        "longest wait for a heartbeat (s)": float(np.diff(beats).max(initial=0)),
        "slowest health check (s)": max(delay for _, delay in answers),
        "health checks failed": sum(status != 200 for status, _ in answers),
    }
