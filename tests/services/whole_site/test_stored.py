"""A site's own files as their first version stored them. These are never to be made anew."""

import shutil
import time
from contextlib import closing
from pathlib import Path

from streamspec_services.notify.notifier import Notifier
from streamspec_services.notify.settings import Target
from streamspec_services.site.responses import Responses
from tests.services.notify.hook import Hook
from tests.services.support import EPOCH, event, eventually

FOLDER = Path(__file__).parents[2] / "fixtures" / "v1"


def test_an_outbox_is_delivered_and_its_raise_is_not_sent_twice(tmp_path):
    shutil.copy(FOLDER / "site.outbox", tmp_path)
    with Hook() as hook:
        targets = [Target("ops", "webhook", "", hook.url)]
        with closing(Notifier(targets, tmp_path / "site", *[lambda *_: False] * 2)) as notifier:
            notifier.take(event(2))
            notifier.take(event(3, "clear"))
            eventually(lambda: len(hook.messages) >= 4)
    assert [message["seq"] for message in hook.messages] == [0, 1, 2, 3]


def test_an_acknowledgement_and_a_mute_still_hold(tmp_path, monkeypatch):
    shutil.copy(FOLDER / "site.responses", tmp_path)
    monkeypatch.setattr(time, "time", lambda: EPOCH + 3599)
    (responses := Responses(tmp_path / "site")).note(event(2))
    assert (responses.is_acknowledged("a", "loud"), responses.is_muted("a", "other")) == (
        True,
        True,
    )
