"""States that release 1 saved open, keep what they had counted, and go on.

The `.estimator` files are release 1's `Estimator.save()`: two with the settings in `SAVED`, after
`begun`, and one after nothing but `skip(25)`. They are never to be made anew. Release 1
saved megabytes for an endless memory, so that one is compressed.
"""

import lzma

import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamspec import Estimator, FilterBank
from streamspec.base import state
from streamspec.model import settings
from tests.support import frequencies, tone
from tests.test_version_1 import FOLDER, STREAMS, feed

POLES = 0.9 * np.exp(2j * np.pi * np.array([0.123, -0.123, 0.31, -0.31]))
SAVED = {
    "own_bank": {"memory": 4.0, "bank": FilterBank.from_poles([0, 0, *POLES, *POLES], 2)},
    "endless": {"memory": np.inf},
}


def two_tones():
    """The lower begins later, so their ids are not those that a new stream would give."""
    lower = np.outer(np.cos(0.246 * np.pi * np.arange(1300)), [1, 0.5])
    y = feed(real=True) + np.outer(tone(31, 100, 1300), [0.5, 1])
    y[:200] -= lower[:200]
    return y


def begun(estimator, feed=Estimator.push):
    y = two_tones()
    spectra = feed(estimator, y[:900])
    estimator.skip(30)
    return spectra + feed(estimator, y[930:1150])


def restored(name, **options):
    estimator = Estimator(100.0, 2, **options)
    (path,) = FOLDER.glob(f"{name}.estimator*")
    data = path.read_bytes()
    estimator.restore(lzma.decompress(data) if path.suffix == ".xz" else data)
    return estimator


@pytest.mark.parametrize("name", SAVED)
def test_the_index_the_gaps_and_the_ids_carry_over(name):
    spectra = restored(name, **SAVED[name]).push(two_tones()[1150:])
    assert [(s.index, s.health.status, s.health.gaps, s.health.missing) for s in spectra] == [
        (1200, "ok", 2, 40),
        (1300, "ok", 2, 40),
    ]
    for spectrum in spectra:
        assert_allclose(frequencies(spectrum), [12.3, 31], atol=0.05)
        assert [peak.id for peak in spectrum.peaks] == [1, 0]


@pytest.mark.parametrize("name", SAVED)
def test_the_spectra_are_those_of_a_stream_that_never_stopped(name):
    whole, rest = Estimator(100.0, 2, **SAVED[name]), two_tones()[1150:]
    begun(whole, Estimator.ingest)  # with nothing solved, both are reviewed at the same frames
    ours, theirs = restored(name, **SAVED[name]).push(rest), whole.push(rest)
    for a, b in zip(ours, theirs, strict=True):
        assert_allclose(a.psd, b.psd, rtol=0.02)


@pytest.mark.parametrize("name", SAVED)
def test_a_migrated_state_can_be_saved_and_restored_again(name):
    first, second = restored(name, **SAVED[name]), Estimator(100.0, 2, **SAVED[name])
    second.restore(first.save())
    ours, theirs = (estimator.push(two_tones()[1150:])[-1] for estimator in (first, second))
    assert np.array_equal(ours.csd, theirs.csd)
    assert [peak.id for peak in ours.peaks] == [peak.id for peak in theirs.peaks]


@pytest.mark.parametrize("name", SAVED)
def test_other_settings_are_still_refused(name):
    with pytest.raises(ValueError, match="saved with another memory"):
        restored(name, **{**SAVED[name], "memory": 9.0})


@pytest.mark.parametrize("real", [True, False], ids=["real", "complex"])
def test_a_state_from_before_any_frame_keeps_its_gap_and_takes_either_kind_of_samples(real):
    new = Estimator(100.0, 2, memory=4.0)
    new.skip(25)
    ours, theirs = restored("unstarted", memory=4.0).push(feed(real)), new.push(feed(real))
    assert (ours[-1].index, ours[-1].health.gaps, ours[-1].health.missing) == (1300, 2, 35)
    assert all(np.array_equal(a.csd, b.csd) for a, b in zip(ours, theirs, strict=True))


@pytest.mark.parametrize("name", STREAMS)
def test_a_daemons_checkpoint_keeps_its_index_its_gaps_and_its_ids(name):
    stream, real = STREAMS[name]
    data = state.unpack((FOLDER / f"{name}.state").read_bytes()).get("estimator", bytes)
    old = state.unpack_any(data, 1)[1]["running"]
    y = feed(real)[old["pipeline"]["index"] :, [int(k) for k in stream.select] or [0, 1]]
    estimator = stream.estimator(100.0, y.shape[1])
    estimator.restore(data)
    last = estimator.push(y)[-1]
    assert (last.index, last.health.gaps, last.health.missing) == (1300, 1, 10)
    tracker = old["updater"]["tracker"]
    known = {t["id"] for t in tracker["tracks"] if abs(t["frequency"] - 12.3) < 0.1}
    ours = {peak.id for peak in last.peaks if abs(peak.frequency - 12.3) < 0.1}
    assert len(ours) == (name != "envelope")  # a steady tone has no line in its envelope
    assert ours <= known


def test_saved_frames_that_outnumber_those_now_kept_all_count(monkeypatch):
    rest = two_tones()[1150:]
    kept = restored("endless", memory=np.inf).push(rest)[-1]
    monkeypatch.setattr(settings, "_KEPT_OF_A_STREAM", 512)
    summed = restored("endless", memory=np.inf).push(rest)[-1]
    assert [peak.id for peak in summed.peaks] == [1, 0]
    # Without the first 200 frames, the lower tone would have a sixth more power.
    assert_allclose(summed.band_power(10, 15), kept.band_power(10, 15), rtol=0.07)
