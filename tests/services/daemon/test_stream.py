import pytest

from streamspec.base.samples import About, Samples
from streamspec.transport import wire
from streamspec_services.daemon import leaps
from streamspec_services.daemon.sequence import Placement, Sequence
from streamspec_services.daemon.settings import StreamSettings
from streamspec_services.daemon.stream import Stream
from streamspec_services.feeds.feed import FeedSettings
from tests.support import noise

NEXT, LATE, RESTART = Placement(), Placement(seen=10), Placement(restart=True)


def stream(band=None):
    return Stream(StreamSettings("a", FeedSettings("ipc://unused", 100.0, 1), band, 5.0))


def send(target, y, index=None):
    target.take(Samples(y.reshape(len(y), -1), index))


@pytest.mark.parametrize(
    ("indices", "expected"),
    [
        ([70, 80, None, 100], [NEXT] * 4),
        ([0, 25], [NEXT, Placement(lost=15)]),
        ([0, 0, 10, 10, 20], [NEXT, LATE, NEXT, LATE, NEXT]),
        ([0, 20, 10, 30], [NEXT, Placement(lost=10), Placement(seen=10, reordered=True), NEXT]),
        ([0, 6], [NEXT, Placement(seen=4)]),
        ([500, 0, 10], [NEXT, RESTART, NEXT]),
        ([500, 30, 40, 50, 60], [NEXT, LATE, LATE, RESTART, NEXT]),
        ([0, 2**50], [NEXT, RESTART]),
    ],
    ids=["steady", "gap", "twice", "swapped", "overlap", "restart", "restart-unseen", "leap"],
)
def test_where_blocks_of_ten_frames_belong(indices, expected):
    sequence = Sequence()
    assert [sequence.place(index, 10) for index in indices] == expected


def test_ingest_does_not_wait_and_only_the_newest_spectrum_is_solved():
    target = stream()
    send(target, noise(0, 5050))
    spectrum = target.next_spectrum()
    assert (spectrum.index, spectrum.seq, spectrum.counters["skipped"]) == (5000, 0, 49)
    assert target.next_spectrum() is None


def test_lost_and_repeated_blocks_reach_the_output_as_counts():
    target = stream()
    for index in (0, 100, 100, 300, 200, 400):
        send(target, noise(index, 100), index)
    spectrum = target.next_spectrum()
    assert (spectrum.index, spectrum.health.gaps, spectrum.health.missing) == (500, 1, 100)
    counted = ("duplicates", "reordered", "gaps", "frames_used", "frames_lost", "frames_dropped")
    assert [spectrum.counters[key] for key in counted] == [1, 1, 1, 400, 100, 200]


def test_real_samples_are_refused_for_a_band_below_zero():
    target = stream(band=(-20, 20))
    send(target, noise(0, 100), 0)
    send(target, noise(0, 100, real=False), 0)
    counters = target.next_spectrum().counters
    assert (counters["misshapen"], counters["frames_used"], counters["duplicates"]) == (1, 100, 0)


def test_settings_that_no_block_suits_are_refused():
    target = stream(band=(-20, 20))
    send(target, noise(0, 100)), send(target, noise(0, 100))
    with pytest.raises(ValueError, match="no negative side"):
        send(target, noise(0, 100))


@pytest.mark.parametrize(
    ("indices", "index", "malformed"),
    [([0, 10**9, 200], 300, 1), ([0, 10**9, 10**9 + 100], 10**9 + 200, 0)],
)
def test_a_leap_that_would_empty_the_memory_must_be_borne_out(indices, index, malformed):
    target = stream()
    for first in indices:
        send(target, noise(0, 100), first)
    spectrum = target.next_spectrum()
    assert (spectrum.index, spectrum.counters["malformed"]) == (index, malformed)


def test_a_leap_that_nothing_contradicts_is_believed(monkeypatch):
    monkeypatch.setattr(leaps, "_PATIENCE", -1)
    target = stream()
    send(target, noise(0, 50), 0), send(target, noise(0, 100), 10**9)
    assert target.is_due(0)
    assert target.next_spectrum().index == 10**9 + 100


def test_a_clock_that_is_set_does_not_spoil_the_measured_rate():
    target = stream()
    for second in range(40):
        target.take(Samples(noise(second, 100, 1), time=second + 1e9 * (second > 20)))
    assert target.next_spectrum().measured_fs == pytest.approx(100)


def test_each_start_is_a_new_run():
    targets = stream(), stream()
    for target in targets:
        send(target, noise(0, 100))
    assert len({target.next_spectrum().run for target in targets}) == 2


def test_a_source_names_its_channels_over_the_wire():
    target = Stream(StreamSettings("a", FeedSettings("unused", 100.0), select=["b"]))
    block = Samples(noise(0, 100, 2), about=About(None, ("a", "b"), ("V", "g")))
    target.take(wire.unpack_samples(wire.pack_samples(block)))
    spectrum = wire.unpack_spectrum(wire.pack_spectrum(target.next_spectrum())[1])
    assert (spectrum.channels, spectrum.units) == (["b"], ["g"])


def test_bunched_times_are_no_gap_and_give_the_true_rate():
    target = stream()
    for number in range(300):
        target.take(Samples(noise(number, 10, 1), time=1e9 + number // 3 * 30 / 101))
    spectrum = target.next_spectrum()
    assert (spectrum.health.gaps, spectrum.fs) == (0, 100)
    assert spectrum.measured_fs == pytest.approx(101, rel=0.007)
