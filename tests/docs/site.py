"""The running site that many pages assume, on ports of its own."""

import contextlib
import re
import shutil
import sqlite3

from tests.docs.commands import forking
from tests.docs.pages import ROOT
from tests.services.conftest import Program
from tests.services.notify.hook import Hook
from tests.services.support import eventually, free_port


def copy_example(folder):
    shutil.copytree(
        ROOT / "deploy" / "example", folder, ignore=shutil.ignore_patterns("state", "history.db*")
    )


class RunningSite:
    """The example site's pump and bridge. The pump's limit is so low that its alarm stays raised.

    `ports` has the port that stands for each of the manual's. Nothing reads from 5555's.
    `command` runs `streamspec` with some arguments in a folder.
    """

    def __init__(self, folder, hook, command):
        self.folder, self.command = folder, command
        self.ports = {"9000": re.search(r":(\d+)", hook.url)[1], "5555": free_port()}
        copy_example(folder)
        text = (folder / "site.toml").read_text(encoding="utf-8").partition("# A bearing")[0]
        text = text.replace("# [notify.ops]\n# webhook", "[notify.ops]\nwebhook")
        text = text.replace("above = 4.5", "above = 0.1").replace(
            "loop = true", "loop = true\nbins = 64"
        )
        self.config = 'publish = "tcp://127.0.0.1:5556"\n' + text
        self.ports |= {port: free_port() for port in ("5556", "8556", "9556")}
        (folder / "site.toml").write_text(self.moved(self.config), encoding="utf-8")

    def moved(self, text):
        """With this site's addresses in place of the manual's."""
        return re.sub(r"(?<=127\.0\.0\.1:)\d+", lambda port: str(self.ports[port[0]]), text)

    def copy_history(self, path):
        with (
            contextlib.closing(sqlite3.connect(self.folder / "history.db")) as source,
            contextlib.closing(sqlite3.connect(path)) as copy,
        ):
            source.backup(copy)

    def has_recorded(self):
        uri = f"{(self.folder / 'history.db').as_uri()}?mode=ro"
        with (
            contextlib.suppress(sqlite3.OperationalError),
            contextlib.closing(sqlite3.connect(uri, uri=True)) as history,
        ):
            return history.execute("SELECT count(DISTINCT stream) FROM peaks").fetchone() == (2,)


@contextlib.contextmanager
def running_site(folder):
    with Hook() as hook, forking() as command:
        site = RunningSite(folder / "site", hook, command)
        daemon = Program(["run", site.folder / "site.toml"], folder / "daemon")
        try:
            daemon.says("rough")
            eventually(site.has_recorded)
            yield site
        finally:
            daemon.process.terminate()
            daemon.finish()
