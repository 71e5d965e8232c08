"""Merged segments keep their sum of products, and a remembered total changes no bit."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from streamspec import Estimator
from streamspec.fourier import segments
from streamspec.model import settings
from tests.support import noise


def test_rotations_keep_the_sum_of_products_even_of_dependent_channels():
    rows = (noise(0, 240) + 1j * noise(1, 240)).reshape(10, 6, 4)
    rows[:, :, 1], rows[:, :, 3] = 0, 2j * rows[:, :, 0]
    triangle = segments._fewest([rows[:, :2], rows[:, 2:]], [0.5, 3.0])
    rows *= np.array([0.5, 0.5, 3, 3, 3, 3])[:, None]
    assert_allclose(triangle.conj().mT @ triangle, rows.conj().mT @ rows, atol=1e-11)


def test_a_remembered_total_gives_the_same_bits(monkeypatch):
    monkeypatch.setattr(settings, "_KEPT_OF_A_STREAM", 2**10)
    snapshots = Estimator(1.0, 2, None, 3000.0, 400.0).ingest(noise(0, 24_000).reshape(-1, 2))[10:]

    def rows(snapshot):
        return segments.summed(snapshot._design, snapshot._segments, snapshot._recent)[0].rows

    remembered = [rows(snapshot) for snapshot in snapshots]
    for snapshot, expected in zip(snapshots, remembered, strict=True):
        segments._TOTALS.clear()
        assert_array_equal(rows(snapshot), expected)
