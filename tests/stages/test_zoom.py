import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from streamspec import estimate
from streamspec.model.decimation import decimators, zoomed
from streamspec.stages import zoom as module
from streamspec.stages.zoom import Zoom
from tests.support import both_fields, compiled_or_not, frequencies, noise, power, tone

DESIGNS = [
    (256.0, (0.5, 15.0), True),
    (48_000.0, (49.0, 51.0), True),
    (1000.0, (480.0, 500.0), True),
    (1000.0, (-310.0, -300.0), False),
    (1000.0, (-5.0, 5.0), False),
]


@compiled_or_not(module)
@both_fields
@pytest.mark.parametrize("band", [(0.0, 4.0), (200.0, 204.0)])
def test_it_is_a_filter_and_a_decimation(band, real):
    stages = decimators(zoomed(1000.0, band, real, np.inf))
    y = expected = noise(0, 9000, 2, real=real)
    for stage in stages:
        expected = lfilter(stage.taps[::-1], 1, expected, axis=0)[stage.factor - 1 :: stage.factor]
    zoom = Zoom(stages)
    out = np.vstack([zoom.process(block) for block in np.split(y, [1, 2, 50, 4000, 4001])])
    settled = ~np.isnan(out[:, 0])
    assert 0 < np.sum(~settled) < 30
    assert_allclose(out[settled], expected[settled], atol=1e-6)


@pytest.mark.parametrize("channels", [1, 5])
@pytest.mark.parametrize("band", [(0.0, 40.0), (200.0, 230.0)])
def test_a_missing_frame_spoils_only_the_outputs_that_it_enters(band, channels):
    (stage,) = decimators(zoomed(1000.0, band, True, np.inf))
    y = noise(0, 40_000, channels)
    y[[3000, 3001, 17_777, 39_900]] = np.nan
    started = np.vstack([np.full((len(stage.taps) - 1, channels), np.nan), y])
    windows = sliding_window_view(started, len(stage.taps), axis=0)[
        stage.factor - 1 :: stage.factor
    ]
    assert_allclose(Zoom([stage]).process(y), windows @ stage.taps, atol=1e-5)


@pytest.mark.parametrize(("fs", "band", "one_sided"), DESIGNS)
def test_the_band_is_flat_and_what_folds_into_it_is_120_db_down(fs, band, one_sided):
    axis = zoomed(fs, band, one_sided, np.inf)
    folds = np.arange(axis.decimation)[:, None] * axis.rate + np.linspace(*band, 21)
    gain, rate = np.ones(folds.shape), fs
    for stage in decimators(axis):
        gain *= np.abs(np.polyval(stage.taps, np.exp(-2j * np.pi * folds / rate)))
        rate /= stage.factor
    assert axis.rate < 4 * (band[1] - band[0])
    assert_allclose(gain[0], 1, atol=1e-4)
    assert gain[1:].max() < 1e-6


def test_two_hertz_of_an_audio_feed():
    fs, frames = 48_000.0, 48_000 * 30
    y = tone(50.02, fs, frames) + tone(50.3, fs, frames, 0.1) + noise(0, frames)
    spectrum = estimate(y + 60_000 + tone(150.0, fs, frames, 1000), fs, (49, 51))
    assert_allclose(frequencies(spectrum), [50.02, 50.3], atol=0.003)
    assert spectrum.peaks[0].power == pytest.approx(0.5, rel=0.01)
    assert spectrum.health.states < 64


def test_a_line_that_folds_onto_zero_is_not_taken_for_the_mean():
    axis = zoomed(1000.0, (88.0, 100.0), True, np.inf)
    line = round(94 / axis.rate) * axis.rate
    assert 88 < line < 100
    spectrum = estimate(tone(line, 1000, 40_000) + 0.1 * noise(0, 40_000), 1000.0, (88.0, 100.0))
    assert_allclose(frequencies(spectrum), [line], atol=0.01)


@both_fields
def test_the_level_of_noise_is_kept(real):
    spectrum = estimate(noise(0, 400_000, real=real), 1000.0, (100, 140))
    assert power(spectrum) == pytest.approx(40 / (500 if real else 1000), rel=0.03)
