"""WAV files of integer or floating-point samples. Integers are scaled so that full scale is 1."""

import struct
import warnings
from pathlib import Path

from streamspec.recordings.recording import Recording


def read_wav(path: Path) -> Recording:
    from scipy.io import wavfile  # slow to import, and only wanted here

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wavfile.WavFileWarning)  # chunks of metadata
        warnings.filterwarnings("error", "Reached EOF", wavfile.WavFileWarning)
        try:
            try:
                fs, stored = wavfile.read(path, mmap=True)
            except ValueError:  # 24-bit samples cannot be mapped
                fs, stored = wavfile.read(path)
        except (wavfile.WavFileWarning, struct.error, ZeroDivisionError, UnboundLocalError):
            raise ValueError("it is truncated, or its header is damaged") from None
        except (ValueError, TypeError) as error:
            raise ValueError(f"it is truncated or not plain PCM or float ({error})") from None
    full_scale = 1.0 if stored.dtype.kind == "f" else 2.0 ** (8 * stored.itemsize - 1)
    zero = full_scale if stored.dtype.kind == "u" else 0.0
    return Recording.of(stored, float(fs) or None, zero, 1 / full_scale)
