"""A long run with gaps, a silence, checkpoints, and a subscriber that never reads."""

import re
from pathlib import Path

import numpy as np

from benchmarks.endurance.rig import Figures, rigged
from benchmarks.speed.signals import hum
from streamspec import Estimator
from streamspec.transport import wire

_CHANNELS, _BLOCK = 4, 4096
_FS, _INTERVAL, _MEMORY = 12 * _BLOCK, 4, 1.5
_GAPS = 97  # one block in so many is lost, but for the last stretch


def run(folder: Path, samples: float = 1e9) -> Figures:
    y, due = hum(2**22, _CHANNELS) + 1000, _FS * _INTERVAL // _BLOCK
    blocks = due * max(8, round(samples / _CHANNELS / _BLOCK / due))
    stretch, lost, resident = blocks - 4 * due, 0, []

    def block(number: int) -> np.ndarray:
        return y[number * _BLOCK % len(y) :][:_BLOCK]

    with rigged(folder) as rig:
        rig.source.sndhwm = 8
        rig.start(
            *f"--input {rig.input} --socket pull --fs {_FS} --channels {_CHANNELS}".split(),
            *f"--memory {_MEMORY} --interval {_INTERVAL} --checkpoint-interval 2".split(),
            *("--state-dir", folder / "state"),
        )
        assert rig.process is not None
        with rig.listen(b"", queue=1), rig.listen(b"spectrum/") as keeping_up:
            for number in range(blocks):
                if number % _GAPS == _GAPS - 1 and number < stretch:
                    lost += _BLOCK
                    continue
                rig.send(block(number), number * _BLOCK)
                if number % due == due - 1:  # as in real time, each is solved before the next
                    while (
                        wire.unpack_spectrum(keeping_up.recv_multipart()[1]).index
                        <= number * _BLOCK
                    ):
                        pass
                    status = Path(f"/proc/{rig.process.pid}/status").read_text()
                    resident.append(int(re.findall(r"VmRSS:\s+(\d+)", status)[0]) / 1024)
                if number == blocks // 2:
                    rig.says("(the source is silent)")
            last = wire.unpack_spectrum(rig.until(b"spectrum/", lambda message: True))

    fresh = Estimator(_FS, _CHANNELS, memory=_MEMORY, interval=_INTERVAL)
    fresh.skip(stretch * _BLOCK)
    expected = fresh.push(np.vstack([block(number) for number in range(stretch, blocks)]))[-1]
    ours, theirs = last.csd.sum(axis=0).real, expected.csd.sum(axis=0).real
    # The stalled subscriber's queue fills in the first quarter.
    levels = [np.median(part) for part in np.array_split(resident[len(resident) // 4 :], 5)]
    return {
        "samples": last.index * _CHANNELS,
        "spectra": last.counters["published"],
        "gaps": last.counters["gaps"],
        "silences": last.counters["silences"],
        "checkpoints": last.counters["checkpoints"],
        "frames not accounted for": abs(last.counters["frames_lost"] - lost),
        "memory at the end (MiB)": float(levels[-1]),
        "range of memory (%)": float(100 * np.ptp(levels) / min(levels)),
        "covariance against a fresh run": float(np.abs(ours - theirs).max() / theirs.max()),
        "density against a fresh run (dB)": float(
            10 * np.abs(np.log10(last.psd / expected.psd)).max()
        ),
    }
