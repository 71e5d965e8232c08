import pytest

from benchmarks.fleet import assembled


@pytest.fixture
def fleet(tmp_path):
    with assembled(tmp_path) as assembly:
        yield assembly
