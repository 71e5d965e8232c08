"""What a new user does first. `.ci/wheel` runs this in a new environment and an empty folder."""

import json
import os
import re
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import numpy as np
import soundfile

import streamspec

COMMAND = str(Path(sys.executable).with_name("streamspec"))
FS, TONE = 200, 31.25
PATIENCE = 300  # seconds; only a hang should reach this


def check_tone(frequencies: list[float]) -> None:
    assert any(abs(frequency - TONE) < 0.1 for frequency in frequencies), frequencies


def analyze() -> None:
    """So short a file takes the first run's path: Python now, and compiling in the background."""
    printed = subprocess.check_output([COMMAND, "analyze", "tone.wav", "--json"], timeout=PATIENCE)
    check_tone([peak["frequency"] for peak in json.loads(printed)["peaks"]])


def run() -> None:
    """With the JIT off, since a daemon would first compile every kernel, which takes minutes."""
    options = "--input file:tone.wav --loop --interval 2 --history site.db --state-dir state"
    addresses = "--publish tcp://127.0.0.1:* --dashboard 127.0.0.1:0"
    command, log = [COMMAND, "run", *options.split(), *addresses.split()], Path("run.log")
    with log.open("w") as file:
        daemon = subprocess.Popen(command, stderr=file, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})

    def logged(pattern: str) -> str:
        deadline = time.monotonic() + PATIENCE
        while not (match := re.search(pattern, log.read_text())):
            assert daemon.poll() is None, "the daemon has ended"
            assert time.monotonic() < deadline, f"the daemon never logged {pattern}"
            time.sleep(0.1)
        return match[1]

    try:
        spectra = streamspec.subscribe(logged(r"publishing on (\S+)\n"), timeout=PATIENCE)
        check_tone([peak.frequency for peak in next(spectra).peaks])
        fetch_page(logged(r"(http://127\.0\.0\.1:\d+/)"))
        daemon.terminate()
        assert daemon.wait(PATIENCE) == 0
    finally:
        daemon.kill()
        print(log.read_text(), end="", file=sys.stderr)


def fetch_page(url: str) -> None:
    """With the scripts and styles that it names, which a wheel could have left out."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    page = opener.open(url, timeout=PATIENCE).read().decode()
    parts = re.findall(r'(?:src|href)="/?([\w./-]+\.(?:js|css))"', page)
    assert parts, page
    for part in parts:
        assert opener.open(url + part, timeout=PATIENCE).read()


def main() -> None:
    assert Path(streamspec.__file__).is_relative_to(sys.prefix), streamspec.__file__
    t = np.arange(2048) / FS
    y = 0.5 * np.sin(2 * np.pi * TONE * t) + 0.05 * np.random.default_rng(0).standard_normal(len(t))
    soundfile.write("tone.wav", y, FS)
    analyze()
    run()
    # This comes last, and so finds many of its kernels compiled by what `analyze` left running.
    check_tone([peak.frequency for peak in streamspec.estimate(y, FS).peaks])


if __name__ == "__main__":
    main()
