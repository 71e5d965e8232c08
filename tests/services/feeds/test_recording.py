"""A recording as a feed."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from streamspec_services import config
from streamspec_services.feeds import recording
from streamspec_services.feeds.choice import open_feed
from streamspec_services.feeds.feed import FeedSettings


@pytest.fixture
def played(tmp_path, monkeypatch):
    """Blocks of 100 frames at 50 Hz, each with when it came by a clock that only sleeping moves."""
    clock = SimpleNamespace(now=1.0, monotonic=lambda: clock.now)
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + max(seconds, 1e-9))
    monkeypatch.setattr(recording, "time", clock)
    np.save(tmp_path / "a.npy", np.arange(100.0))

    def blocks(**settings):
        feed = open_feed(FeedSettings(f"file:{tmp_path}/a.npy", 50.0, interval=0.5, **settings))
        while True:
            try:
                yield from ((block, clock.now - 1) for block in feed.read())
            except EOFError:
                return

    return blocks


@pytest.mark.parametrize("speed", [0.5, 1, 8, math.inf])
def test_each_block_comes_when_its_last_frame_is_due(speed, played):
    blocks, times = zip(*played(speed=speed), strict=True)
    assert np.concatenate([block.samples for block in blocks]).ravel().tolist() == [*range(100)]
    assert times == pytest.approx([(b.samples[-1, 0] + 1) / 50 / speed for b in blocks], abs=1e-6)
    assert max(len(block.samples) for block in blocks) <= 25


@pytest.mark.parametrize(("layout", "shape"), [("columns", (40, 3)), ("wrapped", (120, 1))])
def test_a_table_is_read_in_the_configured_layout(layout, shape, tmp_path):
    np.savetxt(tmp_path / "a.csv", np.random.default_rng(0).standard_normal((40, 3)), delimiter=",")
    (tmp_path / "site.toml").write_text(
        f'[streams.a]\ninput = "file:a.csv"\nfs = 50\nlayout = "{layout}"\n'
    )
    opened = open_feed(config.load(tmp_path / "site.toml").streams[0].feed).open()
    assert (opened.length, len(opened.channels)) == shape


def test_a_loop_counts_on_marks_its_seams_and_takes_up_a_new_file(played, tmp_path):
    seams = []
    for block, moment in played(loop=True):
        if block.index == 150:
            np.save(tmp_path / "b.npy", -np.arange(1.0, 31))
            (tmp_path / "b.npy").replace(tmp_path / "a.npy")
        if block.is_seam:
            seams.append((block.index, block.samples[0, 0], round(moment, 1)))
        if len(seams) == 3:
            break
    assert seams == [(100, 0, 2.0), (200, -1, 4.0), (230, -1, 4.6)]
