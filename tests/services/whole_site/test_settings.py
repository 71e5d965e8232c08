"""A site's configuration: its units, bands, peaks, recordings, history and dashboard."""

import math

import numpy as np
import pytest
import soundfile

from streamspec_services import config

STREAM = '[streams.a]\ninput = "tcp://127.0.0.1:1"\nfs = 100\nchannels = 2\n'
IN_G = STREAM + 'names = ["x", "y"]\nunits = "g"\n'
BAND = IN_G + "[streams.a.bands.iso]\n"
ALARM = BAND + "band = [1, 9]\n[streams.a.alarms.x]\n"
FILE = '[streams.a]\ninput = "file:pump.wav"\n'


@pytest.fixture
def load(tmp_path):
    soundfile.write(tmp_path / "pump.wav", np.zeros((10, 3)), 100)

    def settings_of(text, **overrides):
        (tmp_path / "site.toml").write_text(text)
        return config.load(tmp_path / "site.toml", overrides)

    return settings_of


def test_a_whole_site(load, tmp_path):
    site = load(
        '[history]\nfile = "h.db"\nkeep = "2d"\nmax_size = "5M"\n[dashboard]\n'
        '[notify.ops]\nwebhook = "http://127.0.0.1:9000/hook"\n'
        f'{FILE}speed = 0\nloop = true\nnames = ["casing"]\nunits = ["g"]\nscale = [10.2]\n'
        '[streams.a.bands.iso]\nband = [10, 40]\nunit = "mm/s"\n'
        "[streams.a.peaks.shaft]\nfrequency = [24, 26]\n"
        '[streams.a.alarms.loud]\nkind = "band_rms"\nband = "iso"\nabove = 4\nseverity = "info"\n'
        '[streams.a.alarms.soft]\nkind = "peak"\npeak = "shaft"\ndamping = [0, 0.1]\n'
    )
    history, (stream,) = site.history, site.streams
    assert (history.file, history.keep, history.max_size) == (tmp_path / "h.db", 172_800, 5 << 20)
    assert (site.dashboard.http, site.notify[0].name) == ("127.0.0.1:8556", "ops")
    assert (stream.feed.input, stream.feed.speed) == (f"file:{tmp_path}/pump.wav", math.inf)
    assert (stream.calibration.scale, stream.bands[0].unit) == ((10.2,), "mm/s")
    loud, soft = stream.alarms
    assert (loud.named, loud.severity, soft.named, soft.frequency) == (
        *("iso", "info", "shaft"),
        (24, 26),
    )


def test_an_option_replaces_one_key_of_a_table(load, tmp_path):
    history = load('[history]\nkeep = "1h"\n' + STREAM, history={"file": "b.db"}).history
    assert (history.file, history.keep) == (tmp_path / "b.db", 3600)


def test_default_bands_are_merged_by_name(load):
    shared = "[defaults.bands]\nlow = {band = [1, 5]}\nhigh = {band = [5, 40]}\n"
    (band,) = load(shared + IN_G + 'bands.low.unit = "um"\nbands.high = false').streams[0].bands
    assert (band.name, band.band, band.unit) == ("low", (1, 5), "um")


@pytest.mark.parametrize(
    ("keys", "by_the_reader"),
    [
        ("select = [2]", True),
        ('select = [2]\nnames = ["z"]', True),
        ('select = [2]\nnames = ["x", "y", "z"]', False),
        ('select = ["z"]\nnames = ["x", "y", "z"]', False),
    ],
)
def test_a_recording_is_read_whole_if_all_its_channels_are_described(keys, by_the_reader, load):
    assert bool(load(FILE + keys).streams[0].feed.select) == by_the_reader


def test_a_scale_but_not_a_name_makes_an_alarm_learn_anew(load):
    plain, named, scaled = (
        load(f'{STREAM}{keys}\nalarms.x.kind = "baseline"').streams[0].alarms[0].identity
        for keys in ("", 'names = ["x", "y"]\nscale = 1', "scale = 2")
    )
    assert plain == named != scaled


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STREAM + 'names = ["x"]', "names = .*has 1 for 2 channels"),
        (STREAM + 'names = ["x", "x"]', "'x' more than once"),
        (STREAM + 'names = ["x", ""]', "one that is empty"),
        (STREAM + "scale = [1, 2, 3]", "scale = .*has 3 for 2 channels"),
        (STREAM + "scale = [1, 0]", "the units in one raw value"),
        (STREAM + 'scale = "10.2"', "the units in one raw value"),
        (STREAM + 'unit = "g"', "did you mean units"),
        (STREAM + "speed = 2", "`speed` does not apply to the input"),
        (STREAM + 'sensor_alarms = ["dead"]', "some of dead_channel"),
        (FILE.replace("pump", "fan"), "there is no file .*fan.wav"),
        (FILE + "speed = -1", "times real time"),
        (BAND, "bands.iso.band: it is missing"),
        (BAND + "band = [10, 1000]", "must lie in the stream's band"),
        (BAND + 'band = [0, 9]\nunit = "mm/s"', "no bound at 0 Hz"),
        (BAND + 'band = [1, 9]\nunit = "Pa"', "'g' cannot be converted to 'Pa'"),
        (BAND + 'band = [1, 9]\nselect = ["w"]', "there is no channel 'w'"),
        (BAND + "band = [1, 9]\nabove = 3", "a limit goes in an alarm"),
        (IN_G + "[streams.a.peaks.shaft]\nband = [1, 2]", "did you mean frequency"),
        (ALARM + 'kind = "band_rms"\nabove = 1', "name of a band of this stream.*it has iso"),
        (ALARM + 'kind = "band_rms"\nband = [1, 2]\nabove = 1', "name of a band"),
        (ALARM + 'kind = "band_rms"\nband = "iso"', "give a limit"),
        (ALARM + 'kind = "band_power"\nband = "iso"\nabove = 1', "band_rms"),
        (ALARM + 'kind = "peak"\npeak = "shaft"', "name of a peak"),
        (ALARM + 'kind = "silent"\nseverity = "high"', '"info" or "warning" or "critical"'),
        ('[history]\nfile = "absent/h.db"\n' + STREAM, "there is no folder"),
        ("[history]\nkeep = 30\n" + STREAM, "history.keep = 30: must be a time with its unit"),
        ('[dashboard]\nhttp = "8556"\n' + STREAM, "must be HOST:PORT"),
        ('http = "127.0.0.1:8556"\n[dashboard]\n' + STREAM, "the metrics need another port"),
        ("dashboard = true\n" + STREAM, r"\[dashboard\]"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_mistake_is_named(text, message, load):
    with pytest.raises(ValueError, match=message):
        load(text)


def test_a_token_in_the_file_is_refused_and_not_repeated(load):
    with pytest.raises(ValueError, match="a secret stays out") as refusal:
        load('[dashboard]\ntoken = "correct-horse-battery"\n' + STREAM)
    assert "horse" not in str(refusal.value)
