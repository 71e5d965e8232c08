"""What version 1 of the formats stored and sent. These files are never to be made anew."""

import shutil
from contextlib import closing
from pathlib import Path

import msgpack
import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamspec.base import state
from streamspec.base.samples import Samples
from streamspec.stream.migration import VERSION
from streamspec.transport import wire
from streamspec.transport.notices import AlarmEvent
from streamspec_services import config
from streamspec_services.alarms.panel import Panel
from streamspec_services.daemon.counters import zeros
from streamspec_services.daemon.settings import StreamSettings
from streamspec_services.daemon.status import Report
from streamspec_services.daemon.store import Store
from streamspec_services.daemon.stream import Stream
from streamspec_services.feeds.feed import FeedSettings
from streamspec_services.history.reader import ALWAYS, reading
from streamspec_services.history.schema import open_to_write
from streamspec_services.history.writer import Writer
from tests.services.support import peak, published
from tests.stored import holds

FOLDER = Path(__file__).parent / "fixtures" / "v1"
FEED = FeedSettings("unused", 100.0, 2)
STREAMS = {  # and whether the samples are real
    "lines": (StreamSettings("lines", FEED, memory=4.0, bins=32), True),
    "learned": (StreamSettings("learned", FEED, memory=4.0, prior="learned", select=["1"]), True),
    "zoom": (StreamSettings("zoom", FEED, (10, 14), 30.0), False),
    "envelope": (StreamSettings("envelope", FEED, memory=8.0, envelope=True), True),
}


def feed(real):
    """A tone at 12.3 Hz in noise, by arithmetic that no library's release will change."""
    k = np.arange(1300 * 4, dtype=np.int64)
    noise = ((k * k % 65_521) * (k + 12_345) * 40_503 % 65_521 / 65_521 - 0.5).view(complex)
    y = np.outer(np.exp(0.246j * np.pi * np.arange(1300)), [1, 0.5]) + 0.5 * noise.reshape(-1, 2)
    y[700:710] = np.nan
    return y.real if real else y


@pytest.mark.parametrize("name", STREAMS)
def test_a_checkpoint_goes_on_as_if_never_stopped(name):
    (settings, real), store = STREAMS[name], Store(None, name, zeros())
    store.save((FOLDER / f"{name}.state").read_bytes())
    restored, whole, y = Stream(settings, store), Stream(settings), feed(real)
    restored.take(Samples(y[1250:], 1250))
    whole.take(Samples(y, 0))
    ours, theirs = restored.next_spectrum(), whole.next_spectrum()
    assert (ours.index, ours.health.missing, ours.health.status) == (1300, 10, "ok")
    # The gap is now filled, where the stored envelope lost a fifth of its memory to it.
    assert_allclose(ours.band_power(), theirs.band_power(), 0.1 if name == "envelope" else 0.05)


@pytest.mark.parametrize("name", STREAMS)
def test_nothing_in_a_checkpoint_is_dropped(name):
    data = state.unpack((FOLDER / f"{name}.state").read_bytes()).get("estimator", bytes)
    estimator = STREAMS[name][0].estimator(100.0, len(STREAMS[name][0].select) or 2)
    estimator.restore(data)
    old, new = (state.unpack_any(saved, VERSION)[1] for saved in (data, estimator.save()))
    assert all(new[key] == old[key] for key in ("settings", "skipped_first", "started"))
    old, new = old["running"], new["running"]
    assert all(new["pipeline"][key] == old["pipeline"][key] for key in ("index", "filters"))
    assert old["pipeline"]["conditioner"].items() <= new["pipeline"]["conditioner"].items()
    assert old["pipeline"]["history"].items() <= new["pipeline"]["history"].items()
    assert new["updater"]["tracker"] == old["updater"]["tracker"]
    assert new["updater"]["learner"] == old["updater"]["designer"]["learner"]


def test_messages():
    block = wire.unpack_samples((FOLDER / "samples.msgpack").read_bytes())
    assert (block.samples.tolist(), block.index, block.time) == ([[1, 2], [3, 4]], 7, 1.5e9)
    assert (block.about.names, block.about.units) == (("x", "y"), ("V", "g"))
    spectrum = wire.unpack_spectrum(old := (FOLDER / "spectrum.msgpack").read_bytes())
    assert (spectrum.stream, spectrum.index, spectrum.csd.shape) == ("lines", 1200, (32, 2, 2))
    assert [round(peak.frequency, 1) for peak in spectrum.peaks] == [12.3]
    again = msgpack.unpackb(wire.pack_spectrum(spectrum)[1])
    then = msgpack.unpackb(old)
    again["health"] = {key: again["health"][key] for key in then["health"]}  # it may gain keys
    pairs = zip(again["peaks"], then["peaks"], strict=True)
    again["peaks"] = [{key: now[key] for key in before} for now, before in pairs]  # and so may they
    assert all(str(again[key]) == str(value) for key, value in then.items())
    status = msgpack.unpackb((FOLDER / "status.msgpack").read_bytes())
    now = msgpack.unpackb(Report().message("a")[1])
    assert status.keys() <= now.keys()
    assert status["counters"].keys() <= now["counters"].keys()


def test_a_configuration():
    settings = config.load(FOLDER / "streamspec.toml")
    assert [stream.band for stream in settings.streams] == [(0.5, 15), (10, 500)]


def test_alarms_go_on_with_what_they_learned():
    (stream,), panel = config.load(FOLDER / "alarms.toml").streams, Panel("a", 2.0)
    panel.restore(data := (FOLDER / "a.alarms").read_bytes())
    assert panel.apply(stream.alarms) == []
    now, then = (msgpack.unpackb(saved[state.HEADER_BYTES :]) for saved in (panel.save(), data))
    for alarm in (*now["alarms"], *then["alarms"]):
        alarm["last"] = alarm["last"] and repr(AlarmEvent.unpack(alarm["last"]))
    assert holds(now, then)
    events = panel.judge(published(21, np.ones((16, 2)), [peak(12.2)]))
    assert [(e.alarm, e.event) for e in events] == [
        (n, "clear") for n in ("loud", "mode", "new", "usual")
    ]
    old = (FOLDER / "alarm.msgpack").read_bytes()
    again = msgpack.unpackb(AlarmEvent.unpack(old).pack()[1])
    assert msgpack.unpackb(old).items() <= again.items()


def test_a_history_is_read_and_continued(tmp_path):
    with closing(open_to_write(Path(shutil.copy(FOLDER / "history.db", tmp_path)))) as database:
        Writer(database).add([(published(23, np.ones((16, 2))), 0.0)])
    with reading(tmp_path / "history.db") as history:
        spectra = list(history.spectra("a", ALWAYS))
        assert [(s.seq, s.psd.max()) for s in spectra] == [(18, 1), (20, 999), (23, 1)]
        assert [peak.frequency for peak in spectra[1].peaks] == [30]
        assert history.at("a", spectra[1].time, csd=True).csd[0].tolist() == [[999, 0], [0, 999]]
        assert [gap.count for gap in history.missed("a", ALWAYS)] == [1, 2]
        assert len(history.raised_at("a", np.inf)) == 4
