"""Recordings on disk, with one reader for each format."""

from pathlib import Path

from streamspec.recordings.npy import read_npy
from streamspec.recordings.recording import Recording
from streamspec.recordings.wav import read_wav

__all__ = ["Recording", "read"]


def read(path: Path) -> Recording:
    """Open a recording, told by its first bytes. Raises `ValueError` if it is unusable."""
    try:
        with path.open("rb") as file:
            magic = file.read(6)
        if magic == b"\x93NUMPY":
            recording = read_npy(path)
        elif magic[:4] in (b"RIFF", b"RIFX", b"RF64"):
            recording = read_wav(path)
        else:
            raise ValueError("it is not a .npy or WAV file" if magic else "it is empty")
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror or error}") from None
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from None
    return recording
