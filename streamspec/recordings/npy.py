"""NumPy's .npy format, which holds no sample rate."""

from pathlib import Path
from tokenize import TokenError

import numpy as np

from streamspec.recordings.recording import Recording


def read_npy(path: Path) -> Recording:
    try:
        stored = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError, SyntaxError, TokenError, OverflowError) as error:
        if "objects" in str(error):
            raise ValueError("it holds Python objects, not numbers") from None
        raise ValueError(f"it is truncated or damaged ({error})") from None
    return Recording.of(stored, fs=None)
