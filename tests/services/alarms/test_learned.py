"""What the learned alarms take for news, on spectra made to order."""

from dataclasses import replace

import numpy as np
import pytest

from streamspec import Peak
from streamspec.transport.limits import Limits
from streamspec_services.alarms.panel import Panel
from streamspec_services.alarms.rule import Rule
from tests.services.support import published

CELLS, CELL, MEMORY = 1000, 0.05, 20.0
FREQS = (np.arange(CELLS) + 0.5) * CELL

both_kinds = pytest.mark.parametrize("kind", ["baseline", "new_peak"])


def line(frequency, power, damping=0.0, shape=(0.6, 0.8)):
    kind = "mode" if damping else "tone"
    return Peak(frequency, damping, power, np.array(shape, complex), 1e-3, 1e-4, kind=kind)


class Watched:
    """A spectrum each memory, of peaks over a floor of 1. It restarts after each showing."""

    def __init__(self, kind, **settings):
        self.rules, self.seq = [Rule("x", kind, learn=10 * MEMORY, **settings)], 0
        self.panel = Panel("a", MEMORY)
        self.panel.apply(self.rules)

    def show(self, peaks=(), floor=1.0, count=1, unlisted=()):
        """The alarm's state. `unlisted` peaks are only in the density."""
        saved, self.panel = self.panel.save(), Panel("a", MEMORY)
        self.panel.restore(saved)
        self.panel.apply(self.rules)
        psd = np.ones((CELLS, 2)) * floor
        for peak in (*peaks, *unlisted):
            half = max(peak.damping * peak.frequency, 1e-12)
            below = np.arctan((np.arange(CELLS + 1) * CELL - peak.frequency) / half) / np.pi
            psd += np.outer(np.diff(below), peak.power * np.abs(peak.shape) ** 2) / CELL
        for _ in range(count):
            self.seq += 1
            self.last = published(self.seq, psd, peaks, index=round(100 * MEMORY * self.seq))
            self.panel.judge(self.last)
        (self.status,) = self.panel.statuses()
        return self.status.state

    def learn(self, peaks=(), floor=1.0):
        self.show(peaks, floor, count=14)
        return self

    def outline(self):
        """As it comes off the wire."""
        (outline,) = Limits.unpack(Limits("a", self.panel.outlines(self.last)).pack()[1]).outlines
        return outline


@both_kinds
def test_a_line_far_under_the_whole_signal_is_not_news(kind):
    strong, weak = line(10.02, 1e8), line(40.02, 30)
    assert Watched(kind).learn().show([weak]) == "raised"
    alarm = Watched(kind).learn([strong])
    assert alarm.show([strong, weak]) == "normal"
    assert alarm.show([strong, replace(weak, power=1e3)]) == "raised"
    assert Watched(kind, band=(30, 50)).learn([strong]).show([strong, weak]) == "raised"


@both_kinds
def test_a_line_in_the_skirt_of_a_strong_one_is_not_news(kind):
    strong = line(10.02, 1e6)
    alarm = Watched(kind).learn([strong])
    states = [alarm.show([strong, line(hertz, 10)]) for hertz in (10.52, 40.02)]
    assert states == ["normal", "raised"]


def test_the_far_end_of_a_steep_spectrum_still_counts():
    steep = np.where(FREQS < 1, 1e12, 1.0)[:, None] * [1, 1]
    alarm = Watched("baseline").learn(floor=steep)
    assert alarm.show([line(40.02, 1e5)], floor=steep) == "raised"


def test_a_sure_change_must_also_be_large_enough():
    alarm = Watched("baseline").learn([line(10.02, 100)])
    states = [alarm.show([line(10.02, 100 * gain)], gain) for gain in (1.4, 2.0)]
    assert states == ["normal", "raised"]
    alarm = Watched("baseline").learn([line(40.02, 100)])
    assert [alarm.show([line(hertz, 100)]) for hertz in (40.07, 40.13)] == ["normal", "raised"]


def test_a_band_that_kept_still_may_wander_as_the_others_did():
    alarm, random = Watched("baseline"), np.random.default_rng(0)
    is_still = ((FREQS > 20) & (FREQS < 25))[:, None]
    for _ in range(14):
        alarm.show(floor=np.where(is_still, 1, 10 ** random.normal(0, 0.4)))
    states = [alarm.show(floor=np.where(is_still, gain, 1)) for gain in (10, 1e4)]
    assert states == ["normal", "raised"]


def test_the_level_that_is_ignored_is_not_that_of_an_empty_stopband():
    is_passed = (FREQS < 10)[:, None]
    alarm = Watched("baseline", ignore_level=True).learn(floor=np.where(is_passed, 1, 1e-9))
    assert alarm.show(floor=np.where(is_passed, 30, 1e-9)) == "normal"


def test_one_weak_line_of_many_may_be_misfitted_but_not_all():
    lines = [line(20.02 + 2 * k, 0.2) for k in range(12)]
    moved = [replace(peak, frequency=peak.frequency + 0.1) for peak in lines]
    alarm = Watched("baseline").learn(lines)
    assert [alarm.show([moved[0], *lines[1:]]), alarm.show(moved)] == ["normal", "raised"]


def test_a_broad_peak_has_moved_only_if_the_density_has():
    usual, moved = line(30, 50, 0.03), line(30.6, 50, 0.03)
    alarm = Watched("baseline").learn([usual])
    refitted = alarm.show([moved], unlisted=[usual, replace(moved, power=-50)])
    assert [refitted, alarm.show([moved])] == ["normal", "raised"]
    assert "has moved to 30.6 Hz (+2 %). It is clearest in y." in alarm.status.reason


def test_two_modes_that_are_listed_as_one_have_not_moved():
    pair, one = [line(30.02, 5), line(30.32, 5)], line(30.13, 10)
    alarm = Watched("baseline").learn(pair)
    assert alarm.show([one], unlisted=[*pair, replace(one, power=-10)]) == "normal"


def test_a_peak_that_the_usual_density_could_hold_is_not_new():
    alarm, hump = Watched("new_peak"), line(30, 50, 0.03)
    alarm.show(count=14, unlisted=[hump])
    assert alarm.show([hump, line(10.02, 0.5)]) == "normal"
    assert alarm.show([hump, line(10.02, 5, shape=(1, 0))]) == "raised"
    assert alarm.status.channel == "x"


def test_a_tone_on_a_known_hump_is_new_unless_it_was_there_too():
    hump, tone = line(30, 500, 0.03), line(30.32, 400)
    assert Watched("new_peak").learn([hump]).show([hump, tone]) == "raised"
    assert Watched("new_peak").learn([hump, tone]).show([hump, tone]) == "normal"


@pytest.mark.parametrize("band", [None, (30.0, 30.05)])
def test_a_new_peak_has_hysteresis_with_no_limit_given(band):
    alarm = Watched("new_peak", band=band).learn()
    alarm.show([line(30.02, 100)])
    limit = alarm.status.limit
    states = [alarm.show([line(30.02, share * limit)]) for share in (0.6, 0.4, 0.9, 1.1)]
    assert states == ["raised", "normal", "normal", "raised"]


@both_kinds
def test_a_dead_channel_learns_when_it_returns(kind):
    alarm, its_own = Watched(kind).learn(floor=[1, 0]), line(30.02, 100, shape=(0, 1))
    assert (alarm.status.state, "does not know y" in alarm.status.reason) == ("learning", True)
    assert np.isnan(alarm.outline().usual[:, 1]).all()
    assert alarm.show([line(10.02, 100, shape=(1, 0))], [1, 0]) == "raised"
    assert [alarm.show([its_own], count=n) for n in (1, 9)] == ["learning", "normal"]
    assert alarm.show([its_own, line(40.02, 100, shape=(0, 1))]) == "raised"
    assert alarm.status.channel == "y"


def test_a_spell_with_no_signal_is_not_learned_as_usual():
    alarm = Watched("baseline")
    for floor, count in (([1, 1], 4), ([1, 0], 3), ([1, 1], 8)):
        alarm.show(floor=floor, count=count)
    assert [alarm.status.state, alarm.show(floor=[1, 3])] == ["normal", "raised"]


def test_a_baseline_is_raised_where_its_outline_says():
    alarm = Watched("baseline", band=(5, 45)).learn([line(10.02, 100)])
    outline = alarm.outline()
    assert (outline.band, 200 < len(outline.freqs) <= 400) == ((5, 45), True)
    low, usual, high = (
        np.column_stack([np.interp(FREQS, outline.freqs, column) for column in curve.T])
        for curve in (outline.low, outline.usual, outline.high)
    )
    assert ((low < alarm.last.psd) & (alarm.last.psd < high)).all()
    assert usual[600] == pytest.approx(1)
    power = (high[600, 0] - 1) * 4 * CELL  # the limits are for the mean of four cells
    states = [
        alarm.show([line(10.02, 100), line(30.02, share * power, shape=(1, 0))])
        for share in (0.9, 1.1)
    ]
    assert states == ["normal", "raised"]
    (notched := np.ones((CELLS, 2)))[597:603, 0] = 0.9 * low[600, 0]
    assert alarm.show([line(10.02, 100)], notched) == "raised"


def test_a_new_tone_is_raised_where_the_outline_says():
    alarm = Watched("new_peak")
    alarm.show()
    assert alarm.panel.outlines(alarm.last) == []
    power = (alarm.learn().outline().high[100, 0] - 1) * CELL
    states = [alarm.show([line(30.02, share * power, shape=(1, 0))]) for share in (0.9, 1.1)]
    assert states == ["normal", "raised"]
