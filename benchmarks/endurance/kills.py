"""SIGKILL at random moments and during writes, with checkpoints made as fast as they can be."""

import time
from pathlib import Path

import numpy as np

from benchmarks.endurance.rig import Figures, rigged
from benchmarks.speed.signals import hum

_BLOCK = 1024


def _sees(path: Path, seconds: float) -> bool:
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        if path.exists() and path.with_suffix(".state").exists():
            return True
    return False


def run(folder: Path, kills: int = 100) -> Figures:
    random, y, states = np.random.default_rng(0), hum(_BLOCK * 100, 8), folder / "state"
    index, positions, mid_write = 0, [], 0
    with rigged(folder) as rig:
        (folder / "a.toml").write_text(
            f'[streams.default]\ninput = "{rig.input}"\nsocket = "pull"\nfs = 4096\nchannels = 8\n'
        )
        options = f"--input {rig.input} --socket pull --fs 4096 --channels 8".split()
        for number in range(kills + 1):
            stream = options if number % 2 else [folder / "a.toml"]  # in one process, or in two
            rig.start(*stream, "--state-dir", states, "--checkpoint-interval", 0.001)
            if number:
                said = rig.says(r"(restored from .*|starting afresh.*)\n")
                positions += [int(said.split()[-1])] if said.startswith("restored") else []
            rig.send(y[:_BLOCK], index)
            rig.says("(receiving)")
            end = time.monotonic() + random.uniform(0.1, 1.0)
            aimed = number % 4 > 1  # a write is so brief that chance seldom hits one
            while time.monotonic() < end + 5 * aimed or not (states / "default.state").exists():
                index += _BLOCK
                rig.send(y[index % len(y) :][:_BLOCK], index)
                if (
                    _sees(states / "default.state.partial", 0.005)
                    and aimed
                    and time.monotonic() > end
                ):
                    break
            rig.kill()
            time.sleep(0.1)
            mid_write += number < kills and (states / "default.state.partial").exists()
    return {
        "kills": kills,
        "in the middle of a write": mid_write,
        "restored": len(positions),
        "went back": int(np.sum(np.diff(positions) < 0)),
        "set aside": len(list(states.glob("*.aside"))),
    }
