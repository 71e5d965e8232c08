import numpy as np

from streamspec.base.samples import Samples
from streamspec_services.feeds.feed import Feed
from streamspec_services.feeds.reconnecting import events


class Scripted(Feed):
    """Fails at each x, and gives a block at each o."""

    def __init__(self, script):
        self.script, self.waits = list(script), []

    def read(self):
        if not self.script:
            raise EOFError
        if self.script.pop(0) == "x":
            raise OSError("gone")
        yield Samples(np.zeros((1, 1)))

    def is_set(self):
        return False

    def wait(self, seconds):
        self.waits.append(seconds)


def test_the_wait_doubles_to_a_limit_and_starts_again_after_a_block(caplog):
    feed = Scripted("o" + "x" * 8 + "ooxo")
    assert [block.broken for block in events(feed, "a", feed)] == [False, True, False, True]
    assert feed.waits == [0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 5, 5, 0.1]
    assert caplog.text.count("gone") == 2
