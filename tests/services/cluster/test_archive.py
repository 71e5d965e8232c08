import io
import json
import os
import subprocess
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from streamspec import estimate
from streamspec_services.archive import spread
from streamspec_services.archive.job import Result
from tests.services.support import needs
from tests.support import noise, tone


@pytest.fixture
def archive(tmp_path):
    (folder := tmp_path / "archive" / "2026").mkdir(parents=True)
    for k in (1, 3, 4):
        np.save(folder / f"{k}.npy", tone(10 * k, 100, 1000) + 0.1 * noise(k, 1000))
    (folder / "2.npy").write_bytes(b"not an array")
    (folder / ".hidden").touch()
    return folder.parent


def check(table, archive):
    assert [os.path.basename(name) for name in table.file] == [f"{k}.npy" for k in (1, 2, 3, 4)]
    assert table.status.tolist() == ["ok", "error", "ok", "ok"]
    assert table.error.notna().tolist() == [False, True, False, False]
    (alone,) = estimate(np.load(archive / "2026" / "3.npy"), 100.0).peaks
    assert table.frequency[2] == pytest.approx(alone.frequency, rel=1e-8)


def test_jobs(start, archive, tmp_path):
    program = start("analyze", archive, "--fs", 100, "--jobs", 2, "--peaks", tmp_path / "p.csv")
    assert (program.finish(), program.err.endswith("4 files, of which 1 failed\n")) == (0, True)
    check(pd.read_csv(io.StringIO(program.out)), archive)
    assert pd.read_csv(tmp_path / "p.csv").frequency.round().fillna(0).tolist() == [10, 0, 30, 40]


def test_a_series_as_json_and_a_name_that_is_a_formula(start, archive):
    options = "=1+1.npy", "2026/1.npy", "--fs", 100, "--interval", 5
    as_json, as_table = (
        start("analyze", *options, *more, cwd=archive) for more in (["--json"], [])
    )
    assert (as_json.finish(), as_table.finish()) == (0, 0)
    lines = [json.loads(line) for line in as_json.out.splitlines()]
    assert [(bool(line["error"]), line.get("index")) for line in lines] == [
        (True, None),
        (False, 500),
        (False, 1000),
    ]
    assert as_table.out.splitlines()[1].startswith("'=1+1.npy,,error,")


def test_a_scheduler_with_tls(fleet, start, archive, tmp_path):
    cert, key = tmp_path / "a.pem", tmp_path / "a.key"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test"
    openssl = needs("openssl", "openssl", "version")
    subprocess.run(
        [openssl, *request.split(), "-keyout", key, "-out", cert], check=True, capture_output=True
    )
    tls = "--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key
    address = fleet.scheduler(*tls)
    keyless = start("analyze", archive, "--scheduler", address)
    fleet.worker("worker", address, *tls)
    program = start(
        "analyze",
        archive,
        "--fs",
        100,
        "--scheduler",
        address,
        *tls,
        "--output",
        tmp_path / "t.csv",
    )
    assert (address[:4], keyless.finish(), program.finish()) == ("tls:", 2, 0), program.err
    check(pd.read_csv(tmp_path / "t.csv"), archive)
    fleet.configure(1, "", fs=100, channels=1)
    fleet.serve("cluster", "--scheduler", address, *tls)
    assert fleet.says("cluster", r"s0: running on (\w+)") == "tls"


@dataclass
class Deadly:
    def run(self, name, path):
        return os._exit(1) if name == "b" else Result(name)


def test_a_file_that_kills_its_process_is_the_only_one_to_fail(tmp_path):
    workers = spread.Processes(2)
    try:
        found = list(
            spread.results(Deadly(), [*map(type(tmp_path), "abc")], workers, lambda done: None)
        )
    finally:
        workers.close()
    assert [(result.name, "died" in result.error) for result in found] == [
        ("a", False),
        ("b", True),
        ("c", False),
    ]
