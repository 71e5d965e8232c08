"""Known answers in public recordings, through the readers. docs/files.md credits their sources."""

import numpy as np
import pytest
from scipy.signal import welch

from streamspec.recordings import Request, read
from streamspec.recordings.analysis import Analysis
from tests.support import frequencies, recording

HOUR = 3600


@pytest.mark.parametrize(
    ("name", "options", "band", "lines", "within"),
    [
        ("classic/tide_tuktoyaktuk_1975.dat", {}, None, [0.0805114 / HOUR, 1 / 12 / HOUR], 1e-3),
        ("classic/sunspots_yearly.dat", {"fs": 1}, None, [1 / 11], 0.05),
        ("eeg/eegmmidb_S001R01_eyes_open.edf", {"select": ["O*"]}, (55, 65), [60], 1e-3),
        ("eeg/openbci_v6_blinks_jaw_alpha.txt", {}, (55, 65), [59.93], 5e-4),
        ("formats/bdf_plus_mixed_rates.bdf", {"select": ["sine 5Hz"]}, None, [5], 1e-3),
        ("formats/bdf_plus_mixed_rates.bdf", {"select": ["1"]}, (0, 50), [13, 39], 1e-3),
        ("formats/bdf_plus_mixed_rates.bdf", {"select": ["2"]}, (0, 50), [7, 14], 1e-3),
        ("formats/labview_3ch.lvm", {}, None, [20, 236], 0.02),
        ("formats/wav_44100Hz-be-1ch-4bytes.wav", {}, None, [1000], 1e-3),
        ("formats/wav_44100Hz-le-1ch-4bytes-rf64.wav", {}, None, [1000], 1e-3),
        ("formats/wav_8000Hz-le-2ch-1byteu.wav", {}, None, [1000], 1e-3),
        ("iq/adsb_1090M_2000k.cu8", {"fs": 2e6}, None, [-66_900], 0.01),
        ("mains_instruments/enf_whu_001_ref.wav", {}, None, [50, 100, 150], 1e-3),
        ("mains_instruments/picoscope_waveform.csv", {}, (0, 2e4), [3298, 4897, 6596, 8195], 0.02),
    ],
)
def test_the_known_lines_are_peaks(name, options, band, lines, within):
    found = frequencies(Analysis(read(recording(name), Request(**options)), band).whole(name))
    assert [found[np.abs(found - line).argmin()] for line in lines] == pytest.approx(lines, within)


@pytest.mark.parametrize(
    ("name", "select", "fs", "shape"),
    [
        ("eeg/openbci_v6_blinks_jaw_alpha.txt", [], 250, (22_490, 8)),
        ("astro/ligo_h1_gw150914.hdf5", [], 4096, (131_072, 1)),
        ("formats/comtrade.cfg", [], 1200, (40, 4)),
        ("formats/seism.sac", [], 100, (1000, 1)),
        ("formats/uff58_binary.uff", [], 65_536, (79_292, 1)),
        ("formats/edf_mixed_rates_psg.edf", ["EEG*"], 100, (30_000, 2)),
        ("formats/edf_plus_subsecond.edf", [], 128, (89_344, 1)),
        ("formats/ni_big_endian.tdms", [], 1000, (3500, 2)),
        ("formats/ni_raw1.tdms", [], 50_000, (2000, 7)),
        ("formats/wav_8000Hz-le-1ch-1byte-ulaw.wav", [], 8000, (9, 1)),
        ("machine/mfpt_outer_race.mat", [], 48_828, (146_484, 1)),
        ("mains_instruments/phyphox_gyroscope.csv", [], 100.32, (4848, 4)),
        ("seismic/raspberry_shake_udp_packets.txt", [], 100, (11_000, 4)),
        ("seismic/ut_stn11_ambient_3c.mseed", [], 100, (180_001, 3)),
    ],
)
def test_rates_and_shapes(name, select, fs, shape):
    opened = read(recording(name), Request(select))
    assert (opened.fs, opened.frames().shape) == (pytest.approx(fs, 1e-4), shape)
    assert np.isfinite(opened.frames()).all()


def test_the_shake_has_the_summits_that_welch_finds():
    opened = read(recording("seismic/raspberry_shake_udp_packets.txt"), Request(["EHZ"]))
    freqs, psd = welch(opened.frames()[:, 0], opened.fs, nperseg=1024)
    assert min(abs(freqs[psd.argmax()] - line) for line in (2.25, 3.61, 4.49)) < 0.1


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("formats/edf_annotations_only.edf", "no signal"),
        ("formats/edf_mixed_rates_psg.edf", "several rates"),
        ("seismic/ffbx_gaps.mseed", "several rates"),
        ("formats/wav_8000Hz-le-3ch-5S-24bit.wav", "too short"),
    ],
)
def test_true_refusals(name, cause):
    with pytest.raises(ValueError, match=cause):
        Analysis(read(recording(name))).whole(name)


def test_an_xdf_whose_clock_resets_and_whose_nominal_rate_is_wrong():
    opened = read(recording("formats/xdf_clock_resets.xdf"))
    assert opened.fs == pytest.approx(93, 0.01)
    assert np.isfinite(opened.frames()).all(axis=1).sum() == 27_815
    assert opened.length / opened.fs == pytest.approx(573, 0.01)
