import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import wavfile

from streamspec import estimate, recordings
from tests.support import frequencies, recording


@pytest.mark.parametrize(
    "stored",
    [np.uint8([128, 192, 0]), np.int16([0, 2**14, -(2**15)]), np.float32([0, 0.5, -1])],
    ids=lambda stored: stored.dtype.name,
)
def test_wav_full_scale_is_one(stored, tmp_path):
    wavfile.write(tmp_path / "sound.dat", 8000, stored)
    sound = recordings.read(tmp_path / "sound.dat")
    assert sound.fs == 8000
    assert_allclose(sound.frames(), [[0], [0.5], [-1]])


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.array([{}]), "Python objects"),
        (np.array(["a"]), "numbers"),
        (np.zeros((2, 2, 2)), "shape"),
        (np.zeros((0, 2)), "no samples"),
        (np.zeros((3, 5000)), "transposed"),
    ],
)
def test_an_unusable_array_is_refused_by_name(array, cause, tmp_path):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(ValueError, match=cause):
        recordings.read(tmp_path / "a.npy")


@pytest.mark.parametrize("kept", [7, 20, 30, 43, 200, -1])
@pytest.mark.parametrize("name", ["a.npy", "a.wav"])
def test_a_truncated_file_is_refused(name, kept, tmp_path):
    np.save(tmp_path / "a.npy", np.zeros(500))
    wavfile.write(tmp_path / "a.wav", 8000, np.zeros(500, np.int16))
    (tmp_path / "cut").write_bytes((tmp_path / name).read_bytes()[:kept])
    with pytest.raises(ValueError, match="truncated"):
        recordings.read(tmp_path / "cut")


def test_the_mains_recording():
    """ghuawhu/ENF-WHU-Dataset; G. Hua et al."""
    mains = recordings.read(recording("mains_instruments/enf_whu_001_ref.wav"))
    spectrum = estimate(mains.frames(), mains.fs)
    for line in (50, 100, 150):
        assert np.abs(frequencies(spectrum) - line).min() < 0.15
