from contextlib import closing

import pytest

from streamspec_services.history.schema import open_to_write
from streamspec_services.history.writer import Writer
from tests.services.support import EPOCH


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a history?#.db"


@pytest.fixture
def database(path):
    with closing(open_to_write(path)) as opened:
        yield opened


@pytest.fixture
def record(database):
    """Each call is another start of the recorder."""
    return lambda *messages, at=EPOCH, **options: Writer(database, **options).add(
        [(message, at) for message in messages]
    )
