"""Alarms in a configuration."""

import json

import numpy as np
import pytest

from streamspec_services import config
from streamspec_services.alarms.panel import Panel
from streamspec_services.terminal.text import as_json
from tests.services.support import published

STREAM = '[streams.a]\ninput = "tcp://127.0.0.1:1"\nfs = 100\nchannels = 2\nmemory = 2\n'
ALARM = STREAM + "[streams.a.alarms.x]\n"


@pytest.fixture
def load(tmp_path):
    def rules_of(text):
        (tmp_path / "a.toml").write_text(text)
        return config.load(tmp_path / "a.toml").streams[0].alarms

    return rules_of


def test_defaults_are_merged_by_name(load):
    shared = '[defaults.alarms]\nx = {kind = "band_power", above = 1}\ny = {kind = "silent"}\n'
    own = 'alarms.x.above = 7\nalarms.y = false\nalarms."a b" = {kind = "baseline"}'
    x, other = load(shared + STREAM + own)
    assert (x.kind, x.above, x.hold, other.name, other.learn) == ("band_power", 7, 3, "a b", 20)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ALARM, "streams.a.alarms.x.kind: it is missing; the kinds are band_power, peak"),
        (ALARM + 'type = "peak"', "did you mean kind"),
        (ALARM + 'kind = "band_power"', "give a limit"),
        (ALARM + 'kind = "band_power"\nabove = 1\nbelow = 2', "`below` must be less"),
        (ALARM + 'kind = "band_power"\nabove = 1\nselect = [2]', "positions run from 0 to 1"),
        (ALARM + 'kind = "peak"', "frequency: it is missing"),
        (ALARM + 'kind = "peak"\nfrequency = [60, 70]', "must lie in the stream's band"),
        (ALARM + 'kind = "peak"\nfrequency = [1, 2]\ndamping = [1, 3]', "is 0.5 to 2 %"),
        (ALARM + 'kind = "silent"\nabove = 1', "a silent alarm does not take it"),
        (ALARM + 'kind = "silent"\nhysteresis = 10', "0.1 is 10 %"),
        (ALARM + 'kind = "silent"\nhold = "5 s"', "must be seconds"),
        (ALARM + 'kind = "baseline"\nfile = "b.json"', "there is no file"),
        (ALARM + 'kind = "baseline"\nfile = "a.toml"', "entry 1 is not a spectrum"),
        (ALARM.replace(".x]", '."<b>"]') + 'kind = "silent"', "must be 1 to 64 letters"),
        (STREAM + '[[streams.a.alarms]]\nkind = "silent"', "a heading of its own"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_mistake_is_named(text, message, load):
    with pytest.raises(ValueError, match=message):
        load(text)


@pytest.mark.parametrize("form", ["one", "indented", "utf-16", "series"])
def test_a_saved_baseline(form, load, tmp_path):
    levels = [1, 9] * 10 if form == "series" else [3]
    lines = [as_json(published(k, np.full((100, 2), v)), ["x", "y"]) for k, v in enumerate(levels)]
    text = json.dumps(json.loads(lines[0]), indent=2) if form == "indented" else "\r\n".join(lines)
    (tmp_path / "b.json").write_text(text, "utf-16" if form == "utf-16" else "utf-8")
    panel = Panel("a", 2.0)
    panel.apply(load(ALARM + 'kind = "baseline"\nfile = "b.json"\nhold = 0'))
    raised = [
        panel.judge(published(9 + k, np.full((100, 2), v))) for k, v in enumerate((3, 9, 1e4))
    ]
    # A series also tells how much the level varies.
    assert [*map(len, raised)] == ([0, 0, 1] if form == "series" else [0, 1, 0])
    with pytest.raises(ValueError, match="it has 2 channels, and the stream has 3"):
        load(ALARM.replace("channels = 2", "channels = 3") + 'kind = "baseline"\nfile = "b.json"')
