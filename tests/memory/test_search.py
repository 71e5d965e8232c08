"""The quick ways of the search for changes give what the plain ones do."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamspec.memory import splits, suspects
from streamspec.memory.change import ChangeSearch
from streamspec.memory.spectrogram import at_bins, last_starts, spectrogram
from tests.support import noise


@pytest.mark.parametrize("turn", [1, 1j], ids=["real", "complex"])
def test_segments_are_transformed_as_by_hand(turn):
    y = (5 + noise(0, 3000) + turn * noise(1, 3000)).reshape(-1, 3)
    starts, window = last_starts(len(y), 64, 20), np.sin(np.pi * np.arange(0.5, 64) / 64) ** 2 / 32
    parts = np.array([y[start : start + 64].T for start in starts]).swapaxes(0, 1)
    expected = np.fft.fft((parts - (parts @ window)[..., None]) * window)
    assert_allclose(spectrogram(y, starts, 64)[..., :33], expected[..., :33], atol=1e-13)
    places = np.array([[0, 2], [2, 31]])
    assert_allclose(at_bins(y, starts, 64, places), expected[[0, 2], :, [2, 31]], atol=1e-13)


@pytest.mark.parametrize("scale", [1e-90, 1.0, 1e90])
def test_the_first_look_clears_noise_and_keeps_what_splits(scale):
    values = (noise(0, 48 * 3000) + 1j * noise(1, 48 * 3000)).reshape(1, 48, 3000)
    k = np.arange(48)[:, None]
    values[0, :, 10:1000:10] += 30 * np.exp(1j * np.where(k < 30, k, 1.5 * k))
    values[0, :, 1010:2000:10] += 30 * (k < 40)
    values[0, :, 2010::10] += 30 * (k > 20)
    values *= scale
    split = np.flatnonzero(splits.best_splits(values[0].T.copy(), 0.1, 12)[0])
    kept = suspects.unlike(suspects.summary(values, 2, 0, 48), values, 2, 48, 0.1, True)[:, 1]
    assert len(split) > 290
    assert set(split) <= set(kept)
    assert len(kept) < len(split) + 10


def test_a_search_that_has_seen_other_frames_answers_as_a_fresh_one():
    t = np.arange(40_000)
    quiet = noise(0, len(t))[:, None]
    y = quiet + 1.2 * (np.sin(0.7 * t) * (t < 32_000))[:, None]
    used, found = ChangeSearch(12_000.0), []
    for end in (33_000, 36_000, 35_500, 39_000):
        for frames in (quiet[end - 30_000 : end], y[end - 30_000 : end]):
            found.append(used.latest(frames, end, 0))
            assert found[-1] == ChangeSearch(12_000.0).latest(frames, end, 0)
    assert any(found)
