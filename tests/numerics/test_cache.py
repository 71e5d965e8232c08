import importlib
import sys
from pathlib import Path

import pytest

from streamspec.numerics import cache, jit

KERNEL = """
from streamspec.numerics.jit import kernel
from some_helper import shifted
from some_constant import GAIN

@kernel
def scaled(x):
    return GAIN * shifted(x)
"""
HELPER = """
from streamspec.numerics.jit import helper

@helper
def shifted(x):
    return x + 1
"""
SOURCES = {"some_kernel": KERNEL, "some_helper": HELPER, "some_constant": "GAIN = 2"}


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Runs the kernel as a new process would. Gives its result, and whether it was compiled."""
    for name, source in SOURCES.items():
        (tmp_path / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(cache, "folders", lambda: [tmp_path])
    monkeypatch.setattr(jit, "KERNELS", {})

    def run():
        cache.source_digest.cache_clear()
        scaled = importlib.import_module("some_kernel").scaled
        result = scaled(1)
        for name in SOURCES:
            del sys.modules[name]
        return result, bool(scaled.stats.cache_misses)

    assert run() == (4, True)
    return run


DAMAGE = {
    "empty": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "garbled": lambda data: data[::-1],
    "one bit": lambda data: data[:900] + bytes([data[900] ^ 1]) + data[901:],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_rebuilt(start, tmp_path, damage):
    (file,) = tmp_path.glob("*.nbc")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [start(), start()] == [(4, True), (4, False)]


def test_a_change_in_another_file_is_noticed(start, tmp_path):
    (tmp_path / "some_helper.py").write_text(HELPER.replace("+ 1", "+ 2"))
    assert start() == (6, True)
    (tmp_path / "some_constant.py").write_text("GAIN = 3")
    assert [start(), start()] == [(9, True), (9, False)]
    assert len(list(tmp_path.glob("*.nbc"))) == 1


def test_a_folder_is_read_though_another_is_written(start, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "folders", lambda: [tmp_path, tmp_path / "absent"])
    assert start() == (4, False)


def test_a_full_disk_is_no_error_and_keeps_no_draft(start, tmp_path, monkeypatch):
    def write_bytes(path, data):
        path.touch()
        raise OSError(28, "No space left on device")

    next(tmp_path.glob("*.nbc")).unlink()
    monkeypatch.setattr(Path, "write_bytes", write_bytes)
    assert [start(), start()] == [(4, True), (4, True)]
    assert not list(tmp_path.glob("*.tmp"))
