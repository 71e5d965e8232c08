"""Alarms as version 2 of their state stored them. The fixture is never to be made anew."""

from pathlib import Path

import msgpack
import numpy as np

from streamspec.base import state
from streamspec_services import config
from streamspec_services.alarms.panel import Panel
from streamspec_services.sensors.fault import KINDS, Condition
from tests.services.support import peak, published
from tests.stored import holds

FIXTURES = Path(__file__).parents[2] / "fixtures"


def test_what_was_learned_and_a_dead_channel_outlast_a_restart():
    (stream,), panel = config.load(FIXTURES / "v1" / "alarms.toml").streams, Panel("a", 2.0)
    panel.restore(data := (FIXTURES / "v2" / "a.alarms").read_bytes())
    assert panel.apply(stream.alarms) == []
    assert holds(*(msgpack.unpackb(saved[state.HEADER_BYTES :]) for saved in (panel.save(), data)))
    raised = {s.alarm: s.severity for s in panel.statuses() if s.state == "raised"}
    assert (raised.pop("sensor: y dead"), [*raised]) == (
        "critical",
        ["loud", "mode", "new", "usual"],
    )
    events = panel.judge(published(21, np.ones((16, 2)), [peak(12.2)]))
    events += panel.sense(Condition(doubts={"dead_channel": frozenset()}), KINDS)
    assert [(e.alarm, e.event) for e in events] == [
        (n, "clear") for n in (*raised, "sensor: y dead")
    ]
