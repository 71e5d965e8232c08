"""The example site as a user starts it, with only its addresses changed."""

import re
import shutil
import time
from pathlib import Path

import pytest
import soundfile
from playwright.sync_api import expect

from tests.services.dashboard.conftest import browser  # noqa: F401
from tests.services.notify.hook import Hook
from tests.services.support import eventually
from tests.services.whole_site.test_running import rows

EXAMPLE = Path(__file__).parents[3] / "deploy" / "example"
DEAD = "sensor: motor dead"


def example(folder, hook):
    """The pump's recording is cut short, since a file is taken up only when it starts again."""
    shutil.copytree(EXAMPLE, folder, ignore=shutil.ignore_patterns("state", "history.db*"))
    text = re.sub(r"127.0.0.1:[89]556", "127.0.0.1:0", (folder / "site.toml").read_text())
    text = text.replace("# [notify.ops]\n# webhook", "[notify.ops]\nwebhook")
    text = 'publish = "tcp://127.0.0.1:*"\n' + text.replace("http://127.0.0.1:9000/hook", hook.url)
    (folder / "site.toml").write_text(text)
    frames, fs = soundfile.read(folder / "pump.flac")
    soundfile.write(folder / "pump.flac", frames[: 4 * fs], fs)
    return folder / "site.toml"


def kill_the_motor(folder):
    frames, fs = soundfile.read(folder / "pump.flac")
    soundfile.write(folder / "next.flac", frames * [1, 0], fs)
    (folder / "next.flac").replace(folder / "pump.flac")


@pytest.mark.parametrize("command", ["run", "cluster"])
def test_a_dead_channel_reaches_the_webhook_the_page_and_the_history(
    command,
    start,
    tmp_path,
    browser,  # noqa: F811
):
    history, raises = tmp_path / "site" / "history.db", "SELECT channel FROM alarms WHERE alarm = "
    with Hook() as hook:
        daemon = start(command, path := example(tmp_path / "site", hook))
        page = browser.new_page()
        page.goto(daemon.says(r"dashboard is at (\S+)"))
        eventually(lambda: len(rows(history, "SELECT DISTINCT stream FROM spectra")) == 3)
        assert hook.messages == []

        kill_the_motor(path.parent)
        (told,) = eventually(lambda: hook.messages)
        assert (told["stream"], told["alarm"], told["event"]) == ("pump", DEAD, "raise")
        assert (told["channel"], "motor" in told["reason"]) == ("motor", True)
        expect(page.get_by_text(DEAD).first).to_be_visible(timeout=120_000)

        daemon.process.kill()
        daemon.finish()
        daemon, killed = start(command, path), time.time()
        page.goto(daemon.says(r"dashboard is at (\S+)"))
        later = f"SELECT 1 FROM spectra WHERE stream = 'pump' AND received > {killed}"
        eventually(lambda: len(rows(history, later)) > 4)
        expect(page.get_by_text(DEAD).first).to_be_visible(timeout=120_000)
        daemon.process.terminate()
        assert daemon.finish() == 0, daemon.err
    assert rows(history, f"{raises}'{DEAD}'") == [("motor",)]
    assert {(message["run"], message["seq"]) for message in hook.messages} == {(told["run"], 0)}
