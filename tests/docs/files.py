"""What the pages take for granted: the reader's own files, and a few variables."""

import edfio
import numpy as np
import pandas as pd
import soundfile


def _noise(frames, channels):
    return 0.1 * np.random.default_rng(0).standard_normal((frames, channels))


def _blow():
    t, force = np.arange(8000) / 8000, np.zeros(8000)
    force[400:404] = 0.5
    ringing = np.convolve(force, 0.2 * np.exp(-10 * t) * np.sin(2 * np.pi * 200 * t))[:8000]
    return np.column_stack([force, ringing]) + 1e-3 * _noise(8000, 2)


def _building(path):
    times = pd.Index(np.arange(1000) / 50, name="time")
    pd.DataFrame(_noise(1000, 4), times, ["floor 1", "floor 2", "floor 3", "roof"]).to_csv(path)


def _subject(path):
    columns = zip(_noise(1600, 3).T, ["O1", "O2", "Fz"], strict=True)
    signals = [edfio.EdfSignal(y, 160, label=name, physical_dimension="uV") for y, name in columns]
    edfio.Edf(signals).write(path)


def _archive(folder):
    folder.mkdir()
    soundfile.write(folder / "first.wav", _noise(2000, 1), 200)


# A file is written for each page that names it.
WRITERS = {
    "2025/": _archive,
    "2026/": _archive,
    "blows.wav": lambda path: soundfile.write(path, _blow(), 8000),
    "building.csv": _building,
    "capture.cu8": lambda path: (128 + 100 * _noise(20_000, 2)).astype(np.uint8).tofile(path),
    "frame.npy": lambda path: np.save(path, _noise(8000, 6)),
    "healthy.wav": lambda path: soundfile.write(path, _noise(12_000, 1), 100),
    "pump.wav": lambda path: soundfile.write(path, _noise(8000, 2), 4000),
    "sensor.npy": lambda path: np.save(path, _noise(1000, 1)),
    "subject.edf": _subject,
}

SECRETS = {"OPS_TOKEN": "made-up", "MAIL_PASSWORD": "made-up"}


def variables(page):
    """For a page whose code is a fragment."""
    if page != "docs/unsteady.md":
        return {}
    import streamspec

    force, acceleration = _blow().T
    return {"np": np, "streamspec": streamspec, "fs": 8000} | {
        "force": force,
        "acceleration": acceleration,
    }
