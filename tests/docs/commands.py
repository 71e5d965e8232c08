"""Runs `streamspec` in forks of one process, since imports take most of a short command's time."""

import contextlib
import importlib
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.docs.pages import ROOT

_IMPORTED = "analyze", "check", "export"


@contextlib.contextmanager
def forking():
    """Yields a function like `subprocess.run`, which takes the arguments and the folder."""
    command, pipes = (
        [sys.executable, "-m", __name__],
        dict.fromkeys(("stdin", "stdout"), subprocess.PIPE),
    )
    with (
        tempfile.TemporaryDirectory() as scratch,
        subprocess.Popen(command, cwd=ROOT, text=True, **pipes) as parent,
    ):
        outputs = Path(scratch, "out"), Path(scratch, "err")

        def run(arguments, folder):
            request = arguments, str(folder), [*map(str, outputs)]
            print(json.dumps(request), file=parent.stdin, flush=True)
            status, texts = int(parent.stdout.readline()), map(Path.read_text, outputs)
            return subprocess.CompletedProcess(arguments, status, *texts)

        yield run


def _serve():
    from streamspec_services.cli.main import main

    for name in ("matplotlib.figure", *(f"streamspec_services.cli.{c}" for c in _IMPORTED)):
        importlib.import_module(name)
    for line in sys.stdin:
        sys.argv[1:], folder, outputs = json.loads(line)
        if not (child := os.fork()):
            os.chdir(folder)
            for number, path in enumerate((os.devnull, *outputs)):
                os.dup2(os.open(path, os.O_RDWR | os.O_CREAT | os.O_TRUNC), number)
            main()
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)


if __name__ == "__main__":
    _serve()
