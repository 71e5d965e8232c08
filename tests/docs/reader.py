"""Follows a page from top to bottom, in a folder of its own, as a reader would."""

import contextlib
import io
import json
import os
import re
import shlex
import sqlite3
import subprocess
import sys
import tomllib
from pathlib import Path
from unittest import mock

import matplotlib
import matplotlib.pyplot as plt
import zmq

from streamspec_services import config
from streamspec_services.cli.parser import parse
from tests.docs import files
from tests.docs.pages import blocks_of, text_of
from tests.docs.site import copy_example

# Why a line with one of these commands is only parsed.
PARSED = {
    **dict.fromkeys(
        ("run", "cluster", "forward", "watch", "dashboard", "record"), "it runs until it is stopped"
    ),
    "replay": "it waits for a daemon to read it",
    "demo": "it has tests of its own",
    "compile": "`make test` begins with it",
}
# Other programs. A line with one that is in neither table fails.
HARMLESS = {"cd", "cp", "head", "mkdir", "tail"}
NOT_RUN = {
    **dict.fromkeys(("pip", "python3", "source", "git"), "it installs"),
    **dict.fromkeys(("make", ".ci/run", ".venv/bin/python"), "it runs the tests or a benchmark"),
    **dict.fromkeys(("arecord", "rtl_sdr", "./logger"), "it needs hardware"),
    "dask": "it needs other machines",
}
_TURNS = 2  # of an endless loop
_ASSUMED_STREAM = {"input": "tcp://127.0.0.1:5555", "fs": 48_000, "channels": 2}


class _Enough(BaseException):
    """Ends a block that would go on for ever."""


class Reader:
    """`log` says what was done with each block, or each line of a shell's.

    `outputs` pairs each block that is marked as output with what the block before it printed.
    """

    def __init__(self, page, folder, site):
        self.page, self.folder, self.site = page, folder, site
        self.log, self.outputs = [], []
        self._names = {"__name__": "__main__"} | files.variables(page)
        self._printed = ""

    def follow(self):
        blocks = blocks_of(text_of(self.page))
        self._prepare("\n".join(block.code for block in blocks))
        matplotlib.use("Agg")
        with mock.patch.dict(os.environ, files.SECRETS), contextlib.ExitStack() as self._cleanup:
            self._cleanup.callback(plt.close, "all")
            for block in blocks:
                try:
                    with contextlib.chdir(self.folder):
                        self._take(block)
                except BaseException as error:
                    error.add_note(f"in the block at {self.page}:{block.line}")
                    raise
        return self

    def _prepare(self, code):
        copy_example(self.folder / "deploy" / "example")
        for name, write in files.WRITERS.items():
            if name in code:
                write(self.folder / name)
        if " site.toml" in code:
            for recording in self.site.folder.glob("*.flac"):
                (self.folder / recording.name).symlink_to(recording)
            self._save("site.toml", self.site.config)
        if "site.db" in code:
            self.site.copy_history(self.folder / "site.db")

    def _take(self, block):
        if block.mark == "output":
            self.outputs.append((block, self._printed))
            self._note(block, "compared")
        elif block.mark.startswith("not checked: "):
            self._note(block, "not checked", block.mark.partition(": ")[2])
        else:
            assert block.language in ("python", "sh", "toml", "json", "sql"), (
                "give the block a language that is checked, or put `<!-- output -->` or "
                "`<!-- not checked: WHY -->` above it"
            )
            self._printed = getattr(self, f"_{block.language}")(block) or ""

    def _note(self, block, treatment, detail=""):
        self.log.append((f"{self.page}:{block.line}", block.language, treatment, detail))

    def _save(self, name, text, mode="w"):
        with (self.folder / name).open(mode, encoding="utf-8") as file:
            file.write(self.site.moved(text))

    def _python(self, block):
        """A block that talks to the daemon is ended at its second `print` or `sleep`."""
        code, out, turns = self.site.moved(block.code), io.StringIO(), iter(range(_TURNS - 1))

        def turn(*_):
            if next(turns, None) is None:
                raise _Enough

        with contextlib.ExitStack() as stack:
            stack.enter_context(contextlib.redirect_stdout(out))
            if code != block.code:
                stack.enter_context(contextlib.suppress(_Enough))
                self._names["print"] = turn
                stack.callback(self._names.pop, "print")
                if "time.sleep" in code:
                    stack.enter_context(mock.patch("time.sleep", turn))
            stack.callback(self._keep_what_was_opened)
            exec(compile("\n" * block.line + code, self.page, "exec"), self._names)
        self._note(block, "run")
        return out.getvalue()

    def _keep_what_was_opened(self):
        """A script's end would close these."""
        for value in self._names.values():
            if isinstance(value, zmq.Socket):
                self._cleanup.callback(_close_socket, value)
            elif isinstance(value, sqlite3.Connection):
                self._cleanup.callback(value.close)

    def _toml(self, block):
        """One that begins with a file's name is saved. Any other may be a part of a file."""
        if named := re.match(r"# (\S+\.toml)(, continued)?\n", block.code):
            self._save(named[1], block.code, "a" if named[2] else "w")
            config.load(self.folder / named[1])
        else:
            self._save("part.toml", block.code)
            streams = tomllib.loads(block.code).get("streams") or {"any": {}}
            whole = {name: _completed(stream) for name, stream in streams.items()}
            config.load(self.folder / "part.toml", {"streams": whole})
        self._note(block, "loaded")

    def _json(self, block):
        json.loads(block.code)
        self._note(block, "parsed")

    def _sql(self, block):
        self.site.copy_history(self.folder / "queried.db")
        with contextlib.closing(sqlite3.connect("queried.db")) as history:
            history.executescript(block.code)
        self._note(block, "run")

    def _sh(self, block):
        printed = ""
        for line in block.code.replace("\\\n", " ").splitlines():
            for step in re.split(r" +&& +", re.sub(r"(^| +)#.*", "", line).strip()):
                printed += self._step(block, step) if step else ""
        return printed

    def _step(self, block, step):
        commands = _pipeline(step)
        for program, *arguments in commands:
            if program == "streamspec":
                parse(arguments)
        if reason := next(filter(None, map(_obstacle, commands)), None):
            is_ours = any(command[0] == "streamspec" for command in commands)
            self._note(block, "parsed" if is_ours else "not run", f"{step} ({reason})")
            return ""
        self._note(block, "run", step)
        if commands[0][0] == "cd":
            self.folder /= commands[0][1]
            return ""
        if "history.db" in step:  # which the page's own `run` would have recorded
            self.site.copy_history(self.folder / "history.db")
        step = self.site.moved(step)
        if step.startswith("streamspec ") and not re.search(r"[|<>*$;]", step):
            done = self.site.command(shlex.split(step)[1:], self.folder)
        else:
            done = _in_a_shell(step, self.folder)
        assert done.returncode == 0, f"{step}\n{done.stdout}{done.stderr}"
        return done.stdout


def _in_a_shell(step, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.run(
        ["bash", "-o", "pipefail", "-c", step],
        cwd=folder,
        env=os.environ | {"PATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=300,
    )


def _close_socket(socket):
    socket.close(linger=0)
    socket.context.term()


def _completed(stream):
    """A part of a stream may leave out its input, and the band that its alarms name."""
    named = [alarm.get("band") for alarm in stream.get("alarms", {}).values() if alarm]
    bands = {name: {"band": [10, 100]} for name in named if isinstance(name, str)}
    return ({} if "input" in stream else _ASSUMED_STREAM) | {"bands": bands} | stream


def _pipeline(step):
    """The words of each command, with no redirections and no variables that are set for it."""
    commands, words = [[]], iter(shlex.split(step))
    for word in words:
        if word == "|":
            commands.append([])
        elif word in ("<", ">", ">>"):
            next(words)
        elif commands[-1] or not re.match(r"\w+=", word):
            commands[-1].append(word)
    return commands


def _obstacle(command):
    program, *arguments = command
    if program == "streamspec":
        if any("://" in word and "://127.0.0.1:" not in word for word in arguments):
            return "it needs other machines"
        return PARSED.get(arguments[0])
    if program in HARMLESS or command[:2] == ["python", "-c"]:
        return None
    assert program in NOT_RUN, f"add {program} to HARMLESS or to NOT_RUN"
    return NOT_RUN[program]
