"""Which feeds any worker can read."""

import shlex
from urllib.parse import urlsplit

from streamspec_services.cluster.scheduler import is_here

_TIED = {"-": "standard input", "sound": "a sound card", "serial": "a serial port"}
_LOCAL = {"ipc": "an ipc:// path", "shake": "a Raspberry Shake's port"}


def objection(feed: str, is_one_machine: bool) -> str:
    """Why a cluster cannot read it, and the mend. Empty if it can."""
    scheme = feed.partition(":")[0]
    if what := (_TIED if is_one_machine else _TIED | _LOCAL).get(scheme):
        return (
            f"{what} is tied to one machine, and a stream may run on any worker. On that machine, "
            f"run `streamspec forward --input {shlex.quote(feed)} --to tcp://0.0.0.0:5555` with "
            'the feed\'s options and keys, and here give input = "tcp://THAT-MACHINE:5555"'
        )
    try:
        if not is_one_machine and is_here(urlsplit(feed).hostname or ""):
            return "each worker would look for this on its own machine; give the source's address"
    except ValueError:  # its own check will say what is wrong with it
        pass
    return ""
