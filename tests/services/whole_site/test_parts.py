"""The small parts that hold a site together."""

import math
import threading
import time

import pytest

from streamspec.transport.inbox import Inbox
from streamspec.transport.notices import AlarmStatus
from streamspec_services.daemon import tap
from streamspec_services.daemon.status import Report
from streamspec_services.site import service
from streamspec_services.site.responses import Responses
from tests.services.support import event, eventually

RAISED = AlarmStatus("loud", "band_power", "raised", "", 2, 1, "", 0, 1)


def test_a_part_that_fails_is_built_again_even_if_building_fails(monkeypatch):
    monkeypatch.setattr(service, "_FIRST_WAIT", 0.001)
    outcomes, running = ["crash", "no port", "return", "work"], threading.Event()

    class Part:
        def __init__(self):
            if (outcome := outcomes.pop(0)) == "no port":
                raise OSError(outcome)
            self.outcome = outcome

        def run(self, stop):
            if self.outcome == "work":
                running.set()
                stop.wait()
            stop.set()  # as the dashboard does
            assert self.outcome != "crash"

    kept = service.Service("part", Part)
    eventually(running.is_set)
    assert (kept.restarts, kept.fault) == (3, "")
    kept.close()
    assert kept.fault == "it stopped"


def test_a_tap_that_is_not_read_loses_spectra_but_no_alarm(monkeypatch):
    monkeypatch.setattr(tap, "_ROOM", 20)
    own = tap.Tap("here", lambda greeted: greeted.put([(b"status/a/", b"hello")]))
    own.put([(b"alarm/a/", b"x" * 99), *((b"spectrum/a/", b"%010d" % k) for k in range(9))])
    messages = own.messages(lambda: 0)
    assert [m and m[1][-1:] for _, m in zip(range(5), messages, strict=False)] == [
        *(None, b"x", b"8", b"o", None)
    ]


def test_an_acknowledgement_lasts_for_one_raise_and_through_a_restart(tmp_path):
    responses = Responses(tmp_path / "site")
    with pytest.raises(ValueError, match="is not raised"):
        responses.act("a", "loud", "acknowledge", 0)
    responses.note(event(0))
    done = responses.act("a", "loud", "acknowledge", 0)
    again = Responses(tmp_path / "site")
    again.note(event(0))
    assert again.marked("a", RAISED).acknowledged
    assert [action.time for action in again.latest()] == [done.time]
    for later in (event(1, "clear"), event(2)):
        again.note(later)
        assert not again.is_acknowledged("a", "loud")


def test_a_mute_ends_by_itself_or_when_asked(tmp_path, monkeypatch):
    responses = Responses(tmp_path / "site")
    until = responses.act("a", "loud", "mute", 600).until
    responses.act("a", "other", "mute", 600)
    responses.act("a", "other", "unmute", 0)
    again = Responses(tmp_path / "site")
    assert (again.marked("a", RAISED).muted_until, again.is_muted("a", "other")) == (until, False)
    monkeypatch.setattr(time, "time", lambda: until + 1)
    assert math.isnan(again.marked("a", RAISED).muted_until)
    for seconds in (0, math.nan, math.inf):
        with pytest.raises(ValueError, match="a year at most"):
            again.act("a", "loud", "mute", seconds)


def test_damaged_responses_are_set_aside(tmp_path):
    (tmp_path / "site.responses").write_bytes(b"damaged")
    assert Responses(tmp_path / "site").latest() == []
    assert [path.read_bytes() for path in tmp_path.glob("*.aside")] == [b"damaged"]


@pytest.mark.parametrize("state", ["ok", "silent", "crashed", "refused", "ended"])
def test_an_alarm_is_normal_only_while_its_stream_gives_it_spectra(state):
    normal = AlarmStatus("loud", "band_power", "normal", "", 0, 1, "", 0, 1)
    assert Report(state).present(normal).state == ("normal" if state == "ok" else "waiting")
    assert Report(state).present(RAISED) == RAISED


def test_a_subscriber_hears_each_event_once_and_of_a_lost_stream_once():
    inbox = Inbox()
    assert [inbox.take(*event(seq).pack()) for seq in (0, 0, 1)] == [event(0), None, event(1)]
    inbox.take(*Report("ok").message("gone"))
    lost = []
    for _ in range(8):
        inbox.take(*Report("ok").message("here"))
        lost.append([(beat.stream, beat.state) for beat in inbox.lost(1.0)])
    assert lost == [[], [], [], [("gone", "lost")], [], [], [], []]
