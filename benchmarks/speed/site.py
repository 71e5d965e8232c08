"""The memory and the processor time of the example site, with its history and its dashboard."""

import re
import shutil
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

import psutil

from benchmarks.report import table

_EXAMPLE = Path(__file__).parents[2] / "deploy" / "example"
_SETTLING, _MEASURED = 120, 60  # seconds; the longest memory is full after 110


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        ignored = shutil.ignore_patterns("state", "history.db*")
        site = shutil.copytree(_EXAMPLE, Path(folder, "site"), ignore=ignored) / "site.toml"
        addresses = "--publish=tcp://127.0.0.1:*", "--http=127.0.0.1:0", "--dashboard=127.0.0.1:0"
        command = [sys.executable, "-m", "streamspec_services", "run", str(site), *addresses]
        with (
            (log := Path(folder, "log")).open("w") as errors,
            subprocess.Popen(command, stderr=errors) as daemon,
        ):
            try:
                time.sleep(_SETTLING)
                row = _measure(psutil.Process(daemon.pid), log.read_text())
            finally:
                daemon.terminate()
    header = ["Processes", "Proportional memory (MiB)", "Resident, summed (MiB)", "Cores"]
    table("The example site, while a page asks for a spectrum each second.", header, [row])


def _measure(daemon: psutil.Process, log: str) -> list[object]:
    """Proportional memory shares each page among all its users, of which this process is one."""
    (page,) = re.findall(r"the dashboard is at (\S+)", log)
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    processes, began = [daemon, *daemon.children(recursive=True)], time.monotonic()
    before = sum(sum(process.cpu_times()[:2]) for process in processes)
    while time.monotonic() - began < _MEASURED:
        opener.open(f"{page}internal/spectrum?name=pump").close()
        time.sleep(1)
    spent = sum(sum(process.cpu_times()[:2]) for process in processes) - before
    sizes = [process.memory_full_info() for process in processes]
    shared, resident = (sum(getattr(size, key) for size in sizes) >> 20 for key in ("pss", "rss"))
    return [len(processes), shared, resident, f"{spent / (time.monotonic() - began):.2f}"]
