"""Each kind of alarm, on spectra made to order."""

import re

import numpy as np
import pytest

from streamspec_services.alarms.panel import Panel
from streamspec_services.alarms.rule import Rule
from tests.services.support import peak, published


class Watched:
    """A stream with a memory of 2 s, a spectrum a second, and one alarm."""

    def __init__(self, kind, restarts=False, **settings):
        self.rules, self.restarts = [Rule("x", kind, **settings)], restarts
        self.panel, self.seq, self.events = Panel("a", 2.0), 0, []
        self.panel.apply(self.rules)

    def show(self, count=1, **fields):
        """The alarm's state after so many spectra."""
        for _ in range(count):
            self.events += self.panel.judge(published(self.seq, **fields))
            self.seq += 1
            if self.restarts:
                saved, self.panel = self.panel.save(), Panel("a", 2.0)
                self.panel.restore(saved)
                assert self.panel.apply(self.rules) == []
        return "raised" if self.panel.statuses()[0].state == "raised" else "not"

    @property
    def status(self):
        return self.panel.statuses()[0]


restarting = pytest.mark.parametrize("restarts", [False, True], ids=["running", "restarting"])


def level(x, y=1.0):
    return np.ones((100, 2)) * [x, y]


@restarting
def test_the_hold_and_the_hysteresis(restarts):
    alarm = Watched("band_power", restarts, band=(10, 20), above=100.0, hold=2.0)
    powers = [50, 101, 101, 99, 101, 101, 101, 95, 95, 95, 95, 89, 89, 95, 89, 89, 89]
    states = [alarm.show(psd=level(power / 10)) == "raised" for power in powers]
    assert states == [False] * 6 + [True] * 10 + [False]
    raised, cleared = alarm.events
    assert raised.reason == "The power from 10 to 20 Hz in x is 101 g², above the limit of 100."
    assert (raised.event, raised.value, raised.limit) == ("raise", pytest.approx(101), 100)
    assert (cleared.event, cleared.time - raised.time, alarm.status.raises) == ("clear", 10, 1)


def test_a_gap_does_not_count_towards_the_hold():
    alarm = Watched("band_power", above=1.0, hold=5.0)
    alarm.show()
    assert alarm.show(index=100_200, missing=100_000) == "not"


def test_a_failed_spectrum_changes_nothing():
    alarm = Watched("band_power", above=1.0)
    assert [alarm.show(), alarm.show(3, psd=level(np.nan, np.nan), status="failed")] == [
        "raised"
    ] * 2


def test_too_little_power_in_a_chosen_channel():
    alarm = Watched("band_power", select=["y"], below=10.0, above=1000.0)
    assert [alarm.show(psd=level(0, 1)), alarm.show(psd=level(1, 0))] == ["not", "raised"]
    assert "in y is 0 g², below the limit of 10" in alarm.status.reason


@pytest.mark.parametrize(
    ("kind", "settings", "cause"),
    [
        ("band_power", {"select": ["w"], "above": 1.0}, "there is no channel 'w'"),
        ("band_power", {"band": (40, 60), "above": 1.0}, "Nyquist"),
        ("peak", {"frequency": (70, 80)}, "outside the band"),
        ("new_peak", {"band": (70, 80)}, "do not overlap"),
    ],
)
def test_a_rule_that_cannot_work_says_so(kind, settings, cause):
    alarm = Watched(kind, **settings)
    alarm.show(3)
    assert (alarm.status.state, cause in alarm.status.reason) == ("unusable", True)


@restarting
def test_a_peak_is_followed_out_of_its_range_past_a_weaker_one(restarts):
    alarm = Watched("peak", restarts, frequency=(12.0, 12.4))
    others = [peak(12.1, power=0.1, id=1), peak(30, power=9, id=2)]
    states = [alarm.show(2, peaks=[peak(f), *others]) for f in (12.2, 12.41, 12.39, 12.37)]
    assert states == ["not", "raised", "raised", "not"]
    assert alarm.events[0].reason == "The peak is at 12.41 Hz, above its range of 12 to 12.4 Hz."


def test_a_peak_that_is_damped_jumps_or_goes():
    alarm = Watched("peak", frequency=(12.0, 12.4), damping=(0.0, 0.02))
    reasons = []
    for peaks in ([peak(12.2, 0.03)], [peak(11.8, id=7)], [peak(30)]):
        assert [alarm.show(3, peaks=[peak(12.2, 0.0)]), alarm.show(peaks=peaks)] == [
            "not",
            "raised",
        ]
        reasons.append(alarm.events[-1].reason)
    assert reasons == [
        "The peak at 12.2 Hz has a damping of 3 %, above its range of 0 to 2 %.",
        "The peak is at 11.8 Hz, below its range of 12 to 12.4 Hz.",
        "There is no peak from 12 to 12.4 Hz.",
    ]


@restarting
def test_a_new_peak_but_not_one_that_drifts_or_returns(restarts):
    alarm = Watched("new_peak", restarts, learn=5.0, above=0.5)
    alarm.show(6, peaks=[peak(10), peak(40, id=1)])
    assert alarm.show(4, peaks=[peak(10)]) == "not"
    assert {alarm.show(peaks=[peak(10 + 0.4 * k)]) for k in range(20)} == {"not"}
    assert alarm.show(9) == "not"
    assert alarm.show(peaks=[peak(18), peak(40, id=5), peak(25, power=0.4, id=6)]) == "not"
    assert alarm.show(peaks=[peak(18), peak(25, id=6)]) == "raised"
    assert (
        alarm.events[0].reason
        == "There is a new peak at 25 Hz, with a power of 1 g². It is clearest in y."
    )
    assert [alarm.show(peaks=[peak(25, power=p, id=6)]) for p in (0.48, 0.4)] == ["raised", "not"]


@restarting
def test_a_baseline_names_the_band_and_the_channel(restarts):
    alarm = Watched("baseline", restarts, learn=10.0)
    assert alarm.show(20) == "not"
    (louder := level(1))[60:70, 1] = 100
    assert [alarm.show(psd=louder), alarm.show()] == ["raised", "not"]
    told = re.fullmatch(r"From (.+) to (.+) Hz, y is 20.0 dB above .*", alarm.events[0].reason)
    assert 30 <= float(told[1]) < float(told[2]) <= 35
    assert alarm.show(psd=level(0)) == "raised"
    assert alarm.events[-1].reason.endswith("x has no signal.")


@pytest.mark.parametrize(("ignore_level", "state"), [(False, "raised"), (True, "not")])
def test_a_baseline_may_ignore_the_level(ignore_level, state):
    alarm = Watched("baseline", learn=10.0, ignore_level=ignore_level)
    alarm.show(20)
    assert alarm.show(psd=level(10, 30)) == state


def test_a_baseline_outlasts_other_cells_but_not_other_channels():
    alarm = Watched("baseline", learn=10.0)
    alarm.show(20)
    assert [alarm.show(psd=np.full((37, 2), value)) for value in (1.0, 9.0)] == ["not", "raised"]
    alarm.show(psd=np.ones((100, 3)))
    assert "its baseline has 2 channels and the stream 3" in alarm.status.reason


def test_silence_and_a_dead_sensor():
    alarm = Watched("silent", hold=1.0)

    def after(quiet, has_heard=True):
        return [e.event for _ in range(3) for e in alarm.panel.listen(0.5, quiet, has_heard, 10.0)]

    assert [after(9), after(11), after(0, has_heard=False), after(0)] == [
        [],
        ["raise"],
        [],
        ["clear"],
    ]
    alarm.show(psd=level(0, 0), status="silent")
    assert (after(0), alarm.status.reason) == (
        ["raise"],
        "Samples come, but every channel is constant.",
    )


def test_silence_knows_a_slow_feed_after_a_restart_and_a_feed_of_nan():
    alarm = Watched("silent", restarts=True)
    alarm.panel.listen(1, 0, True, 90.0)
    alarm.show()
    assert alarm.panel.listen(1, 50, False, 10.0) == []
    for count, events in ((10, 0), (1, 1)):
        for _ in range(count):
            alarm.show(missing=100 * alarm.seq)
        assert len(alarm.panel.listen(1, 0, True, 10.0)) == events


def test_a_change_of_rules():
    alarm = Watched("baseline", learn=3.0)
    alarm.show(10)
    assert alarm.show(psd=level(99)) == "raised"
    assert alarm.panel.apply([Rule("x", "baseline", learn=30.0)]) == []
    assert alarm.show(40, psd=level(99)) == "raised"  # it does not learn the fault
    (reset,) = alarm.panel.apply([Rule("x", "baseline", learn=3.0, revision=1)])
    assert (reset.event, reset.reason) == ("clear", "The alarm was reset.")
    assert [alarm.show(10, psd=level(99)), alarm.show()] == ["not", "raised"]
    assert [(e.event, e.reason) for e in alarm.panel.apply([])] == [
        ("clear", "The alarm was removed.")
    ]


@pytest.mark.parametrize(("top", "state"), [(20.0, "not"), (19.5, "raised")])
def test_one_of_two_close_modes_going_unreported_is_no_shift(top, state):
    def hump(centre):
        freqs = (np.arange(1000) + 0.5) / 20
        return np.outer(1 / (1 + ((freqs - centre) / 0.4) ** 2), [1, 1]) / (0.8 * np.pi)

    alarm = Watched("baseline", learn=10.0)
    alarm.show(20, psd=hump(20), peaks=[peak(20, 0.02)])
    assert alarm.show(psd=hump(top), peaks=[peak(19.5, 0.02, 0.5 if top == 20 else 1)]) == state
