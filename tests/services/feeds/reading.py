"""A feed that is read in the test's own process."""

import time

from streamspec.base.samples import Samples
from tests.services.conftest import PATIENCE


def read_until(feed, is_enough, meanwhile=lambda: None):
    """Its events, once they are enough."""
    events, deadline = [], time.monotonic() + PATIENCE
    while not is_enough(events):
        assert time.monotonic() < deadline, events[-3:]
        meanwhile()
        events += feed.read()
    return events


def blocks_of(events):
    return [event for event in events if isinstance(event, Samples)]
