"""The queue of one target, by a clock that the tests turn."""

import json

from streamspec.base import state
from streamspec_services.notify.outbox import BURST, Outbox
from tests.services.support import event


def drain(outbox, now):
    sent = []
    while message := outbox.next(now):
        outbox.delivered(now)
        sent.append(json.loads(message.json()))
    return sent


def test_each_raise_goes_once_and_a_clear_only_after_its_raise():
    outbox = Outbox()
    for offered in (event(0, "clear"), event(1), event(1), event(2, "clear"), event(2, "clear")):
        outbox.offer(offered, 0)
    assert [(m["event"], m["seq"]) for m in drain(outbox, 0)] == [("raise", 1), ("clear", 2)]


def test_an_alarm_that_flaps_for_an_hour_costs_a_message_a_minute_and_loses_no_count():
    outbox, sent = Outbox(), []
    for second in range(3700):
        if second < 3600:
            outbox.offer(event(second, ("raise", "clear")[second % 2]), second)
        sent += drain(outbox, second)
    assert [m["event"] for m in sent[: BURST + 1]] == ["raise", "clear"] * 5 + ["summary"]
    assert len(sent) == BURST + 60
    assert sum(m["alarms"][0]["raises"] for m in sent[BURST:]) == 1800 - 5
    assert (sent[-1]["alarms"][0]["event"], len(outbox)) == ("clear", 0)


def test_a_new_alarm_does_not_wait_long_behind_a_flood():
    outbox = Outbox()
    for seq in range(40):
        outbox.offer(event(seq, ("raise", "clear")[seq % 2]), 0)
    assert len(drain(outbox, 0)) == 1
    outbox.offer(event(40), 1)
    assert drain(outbox, 30) == []
    outbox.offer(event(41, alarm="other"), 30)
    (summary,) = drain(outbox, 30)
    assert summary["reason"] == "2 raises and 0 clears of 2 alarms; 2 still raised."


def test_a_long_outage_takes_bounded_room_and_outlasts_a_restart():
    outbox = Outbox()
    for seq in range(9000):
        kind = ("raise", "clear")[seq // 600 % 2]
        outbox.offer(event(seq, kind, stream=f"s{seq % 600}"), 0)
    assert outbox.next(0)  # it is being tried when the daemon is killed
    assert len(outbox.state()["pending"]) <= 1700
    restored = Outbox.load(state.unpack(state.pack(outbox.state())))
    assert not restored.offer(event(8999, stream="s599"), 0)
    alarms = [alarm for now in (0, 10) for m in drain(restored, now) for alarm in m["alarms"]]
    assert [(a["event"], a["raises"], a["clears"]) for a in alarms] == [("raise", 8, 7)] * 600


def test_reminders_do_not_pile_up():
    outbox = Outbox()
    outbox.offer(raised := event(0), 0)
    drain(outbox, 0)
    assert [outbox.remind(raised, 100, now) for now in (99, 100, 250)] == [False, True, False]
    assert [m["event"] for m in drain(outbox, 250)] == ["reminder"]
