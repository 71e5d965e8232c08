"""The real commands, in a Python from which what Windows lacks has been taken away."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import urllib.request
from itertools import islice
from pathlib import Path, PurePosixPath, PureWindowsPath

import numpy as np
import pytest

from streamspec import subscribe
from streamspec_services.history.schema import uri_of
from tests.services.conftest import COMMAND, PATIENCE, Program
from tests.services.support import block, eventually

LIKE_WINDOWS = {"PYTHONPATH": str(Path(__file__).parent / "services" / "like_windows")}
RUN = "run --publish tcp://127.0.0.1:*"
TONE = 12.3


@pytest.fixture
def start(tmp_path):
    np.save(tmp_path / "tone.npy", block(0, 1000, 1))
    programs = []

    def launch(line, command=COMMAND, env=(), **options):
        options |= {"cwd": tmp_path, "env": os.environ | LIKE_WINDOWS | dict(env)}
        stem = tmp_path / f"program{len(programs)}"
        programs.append(Program(line.split(), stem, None, command, process_group=0, **options))
        return programs[-1]

    yield launch
    for program in programs:
        with contextlib.suppress(ProcessLookupError):  # its group has any process that it left
            os.killpg(program.process.pid, signal.SIGKILL)
        program.process.communicate()
    assert not [program.err for program in programs if "NOT ON WINDOWS" in program.err]


def python(start, code, **options):
    return start("", [sys.executable, "-uc", code], **options)


def succeeds(program):
    assert program.finish() == 0, program.err
    return program


def hears_the_tone(daemon, name=None):
    endpoint = daemon.says(r"publishing on (\S+)\n")
    with contextlib.closing(subscribe(endpoint, name, timeout=PATIENCE)) as spectra:
        return any(abs(p.frequency - TONE) < 0.1 for s in islice(spectra, 20) for p in s.peaks)


def test_every_module_imports(start):
    code = """
import importlib, pkgutil, sys, streamspec, streamspec_services
assert sys.modules["fcntl"] is None
for package in (streamspec, streamspec_services):
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        if not module.name.endswith("__main__"):
            try:
                importlib.import_module(module.name)
            except ImportError:  # Dask chooses its own lock by the system's name
                assert module.name.startswith("streamspec_services.cluster."), module.name
"""
    succeeds(python(start, code))


def test_a_first_analysis_writes_its_files(start, tmp_path):
    line = "analyze tone.npy --fs 100 --json --output out.npz --peaks peaks.csv"
    analysis = succeeds(start(line, env={"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}))
    assert json.loads(analysis.out)["peaks"][0]["frequency"] == pytest.approx(TONE, abs=0.01)
    assert [(tmp_path / name).exists() for name in ("out.npz", "peaks.csv")] == [True, True]
    eventually(lambda: list(tmp_path.glob("kernels/*/claims.d/*")))  # the compiling has begun


def test_one_stream_with_its_dashboard_history_and_state(start, tmp_path):
    line = f"{RUN} --input file:tone.npy --fs 100 --loop --speed 5 --state-dir state"
    daemon = start(f"{line} --history site.db --dashboard 127.0.0.1:0 --http 127.0.0.1:0")
    daemon.says("publishing on")
    second = start(line)
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(daemon.says(r"http://127.0.0.1:\d+/"), timeout=PATIENCE) as page:
        assert b"<html" in page.read()
    assert hears_the_tone(daemon)
    assert (second.finish(), "another daemon is using" in second.err) == (1, True)
    daemon.process.send_signal(signal.SIGINT)
    assert "ERROR" not in succeeds(daemon).err
    assert (tmp_path / "state" / "default.state").exists()
    assert "default" in succeeds(start("export site.db")).out


def test_standard_input_is_read_to_its_end(start):
    daemon = start(f"{RUN} --fs 100 --format f32", stdin=subprocess.PIPE)
    daemon.process.communicate(block(0, 500, 1).astype("<f4").tobytes(), PATIENCE)
    assert "frames_used 500" in succeeds(daemon).err


def test_a_configuration_runs_without_workers(start, tmp_path):
    (tmp_path / "site.toml").write_text(
        '[defaults]\ninput = "file:tone.npy"\nfs = 100\nloop = true\nspeed = 5\n'
        "[streams.a]\n[streams.b]\n"
    )
    daemon = start(f"{RUN} site.toml")
    assert [hears_the_tone(daemon, name) for name in "ab"] == [True, True]
    assert "no worker processes" in daemon.err


def test_keys_are_made(start, tmp_path):
    succeeds(start("keygen ann"))
    assert "secret-key" in (tmp_path / "ann.key_secret").read_text()


def test_a_claim_is_one_process_s_until_it_is_released_or_the_process_dies(start):
    code = """
from pathlib import Path
from streamspec_services.warmup.claims import claims_at
with claims_at(Path("claims")) as claims:
    print([claims.take(name) for name in "aab"])
    claims.release("b")
    print("released")
    input()
"""

    def taken():
        program = python(start, code, stdin=subprocess.PIPE)
        return program, program.says(r"(.*)\nreleased", "out")

    (first, alone), (_, beside) = taken(), taken()
    first.process.kill()
    first.finish()
    assert [alone, beside, taken()[1]] == [str([True] * 3), "[False, False, True]", alone]


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (PurePosixPath("/data/a?b.db"), "file:///data/a%3Fb.db"),
        (PureWindowsPath(r"C:\data\a b.db"), "file:///C:/data/a%20b.db"),
        (PureWindowsPath(r"\\server\share\a.db"), "file:////server/share/a.db"),
    ],
)
def test_a_history_s_address_names_no_host(path, uri):
    assert uri_of(path) == uri
