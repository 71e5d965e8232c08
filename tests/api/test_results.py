"""What a spectrum and a spectrogram give: channels by name, pictures and tables."""

import pickle
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from streamspec import Estimator, estimate, spectrogram
from tests.services.support import machine
from tests.support import noise, tone

NAMES = ["force", "<b>$\\x$"]
X = tone(12.3, 100, 3000) + noise(0, 3000)
Y = np.column_stack([X, -3 * X + 0.1 * noise(1, 3000)])


@pytest.fixture(scope="module")
def s():
    return estimate(Y, 100, channels=NAMES, units=["N", "m/s2"])


def drawn(plot, *arguments, **options):
    axes = Figure().subplots()
    assert plot(*arguments, ax=axes, **options) is axes
    axes.figure.draw_without_rendering()  # a name that is read as mathematics would fail here
    return axes


def test_a_name_does_wherever_a_position_does(s):
    assert_array_equal(s.transfer("force", NAMES[1]), s.transfer(0, 1))
    assert_array_equal(s.granger(NAMES[1], "force (N)"), s.granger(1, 0))
    assert pickle.loads(pickle.dumps(s)).position(NAMES[1]) == 1
    with pytest.raises(ValueError, match="source: there is no channel 'farce'; the channels are"):
        s.transfer("farce", 1)
    plain = estimate(Y, 100)
    assert (plain.channels, plain.units) == (["ch0", "ch1"], ["", ""])
    (live,) = Estimator(100, NAMES, interval=30, units="g").push(Y)
    assert (live.channels, live.units) == (NAMES, ["g", "g"])


def test_the_plots_show_the_spectrums_own_numbers(s):
    axes = drawn(s.plot, select="f*")
    assert_array_equal(axes.lines[0].get_ydata(), s.psd[:, 0])
    assert (axes.get_ylabel(), axes.get_yscale()) == ("Density (N²/Hz)", "log")
    shaded = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert shaded.max() == s.psd_interval()[1][:, 0].max()
    assert axes.lines[1].get_xdata()[0] == pytest.approx(12.3, abs=0.01)
    assert_array_equal(drawn(s.plot_coherence).lines[0].get_ydata(), s.coherence[:, 0, 1])
    gain = drawn(s.plot_response, *NAMES)
    assert_allclose(gain.lines[1].get_ydata(), 3, rtol=0.02)
    assert gain.get_ylabel() == "Gain ((m/s2)/N)"
    assert np.nanmin(np.abs(drawn(s.plot_response, 0, 1, phase=True).lines[1].get_ydata())) > 178
    assert_allclose(drawn(s.plot_shapes).lines[0].get_ydata(), [-1 / 3, 1], atol=0.01)


@pytest.mark.parametrize("made", [lambda: estimate(0 * Y, 100), machine], ids=["silent", "wire"])
def test_any_spectrum_can_be_shown(made):
    s = made()
    assert len(drawn(s.plot).lines) >= 2
    assert len(s.peak_table()) == s.to_xarray().sizes["peak"] == len(s.peaks)
    assert s.health.status in s._repr_html_()


def test_the_tables(s):
    frame, peaks, dataset = s.to_pandas(), s.peak_table(), s.to_xarray()
    assert_array_equal(frame["force"], s.psd[:, 0])
    assert (frame.index.name, frame.attrs["units"]["force"]) == ("frequency", "N^2/Hz")
    (peak,) = peaks.itertuples()
    assert (peak.frequency, peak.kind, peak.largest_in) == (s.peaks[0].frequency, "tone", NAMES[1])
    assert peak.rms == pytest.approx(5**0.5, rel=0.05)
    assert_array_equal(dataset.csd.sel(channel=NAMES[1], other="force"), s.csd[:, 1, 0])
    assert_array_equal(dataset.psd_high, s.psd_interval()[1])
    assert dataset.unit.values.tolist() == ["N", "m/s2"]


def test_jupyters_table_keeps_a_name_as_text(s):
    cells = [cell.text for cell in ElementTree.fromstring(s._repr_html_()).iter("td")]
    assert cells[-2:] == ["tone", NAMES[1]]
    assert float(cells[-5].split(" ± ")[0]) == pytest.approx(12.3, abs=0.01)


def test_a_spectrogram_is_what_a_stream_would_give():
    t = np.arange(3000) / 100
    y = np.sin(2 * np.pi * (20 + t / 100) * t) + 0.1 * noise(0, 3000)
    y[1500:1700] = np.nan
    found = spectrogram(y, 100, interval=2, memory=3, channels=["x"], bins=100)
    live = Estimator(100, 1, memory=3, interval=2, bins=100).push(y)
    assert_array_equal(found.psd, [each.psd for each in live])
    assert found.times.tolist() == [*range(2, 31, 2)] == found.to_xarray().time.values.tolist()
    assert (found[-1].channels, len(found), "15 spectra" in found._repr_html_()) == (
        ["x"],
        15,
        True,
    )

    table = found.peak_table()
    strongest = table.loc[table.groupby("time").power.idxmax()]
    assert_allclose(strongest.frequency, 20 + strongest.time / 50, atol=0.1)
    image = drawn(found.plot, channel="x").images[0]
    assert (image.get_extent(), image.get_array().argmax(axis=0)[-1]) == ([0, 30, 0, 50], 41)
    assert drawn(found.plot_peaks, count=1).lines[0].get_ydata()[3] == strongest.frequency.iloc[3]


def test_a_spectrogram_that_would_fill_the_memory_is_refused():
    with pytest.raises(ValueError, match="give a longer interval, fewer bins or csd=False"):
        spectrogram(np.zeros((10**5, 8)), 100, interval=0.01)
