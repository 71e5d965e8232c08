"""A real Dask scheduler and workers on loopback, with many sources and a subscriber."""

import contextlib
import json
import re
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import zmq

from benchmarks.speed.link import COMMAND
from streamspec import StreamSpectrum, subscribe
from streamspec.base.samples import Samples
from streamspec.numerics.linalg import Array
from streamspec.transport import wire

Process = subprocess.Popen[bytes]
Signal = Callable[[int, int], Array]  # a stream's number and a block's, to that block

_PATIENCE = 180  # seconds; only a hang should reach this
# Dask's defaults look up a route to the outside, and listen everywhere.
_QUIET = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


def until(condition: Callable[[], object]) -> float:
    """The seconds that it took."""
    began = time.monotonic()
    while not condition():
        if time.monotonic() - began > _PATIENCE:
            raise TimeoutError("it never happened")
        time.sleep(0.01)
    return time.monotonic() - began


class Fleet:
    def __init__(self, folder: Path, context: "zmq.Context[zmq.Socket[bytes]]") -> None:
        self.folder, self._context = folder, context
        self.processes: dict[str, Process] = {}
        self.sources: list[zmq.Socket[bytes]] = []
        self.spectra: dict[str, list[StreamSpectrum]] = {}
        self.stop, self.threads = threading.Event(), list[threading.Thread]()

    def start(self, name: str, *command: object) -> Process:
        self.kill(name)
        with (self.folder / f"{name}.log").open("w") as log:
            self.processes[name] = subprocess.Popen([*map(str, command)], stderr=log, stdout=log)
        return self.processes[name]

    def kill(self, name: str) -> None:
        if process := self.processes.get(name):
            process.kill()
            process.wait()

    def log(self, name: str) -> str:
        return (self.folder / f"{name}.log").read_text()

    def says(self, name: str, pattern: str) -> str:
        def has_said() -> bool:
            is_over = self.processes[name].poll() is not None
            if not (found := re.search(pattern, self.log(name))) and is_over:
                raise RuntimeError(f"{name} ended:\n{self.log(name)}")
            return bool(found)

        until(has_said)
        return str(re.findall(pattern, self.log(name))[-1])

    def scheduler(self, *options: object, port: int = 0) -> str:
        command = sys.executable, "-m", "distributed.cli.dask_scheduler", *_QUIET
        self.start("scheduler", *command, "--port", port, *options)
        return self.says("scheduler", r"Scheduler at: +(\S+)\n")

    def worker(self, name: str, scheduler: str, *options: object) -> str:
        """With no nanny, so that its process is the worker itself."""
        command = sys.executable, "-m", "distributed.cli.dask_worker", scheduler, *_QUIET
        own = "--no-nanny", "--nthreads", 1, "--local-directory", self.folder
        self.start(name, *command, *own, *options)
        self.says(name, "Registered to")
        return self.says(name, r"Start worker at: +(\S+)\n")

    def configure(self, count: int, top: str, kind: int = zmq.PUB, **keys: object) -> Path:
        lines = ['publish = "tcp://127.0.0.1:*"', top, "[defaults]"]
        keys["socket"] = "sub" if kind == zmq.PUB else "pull"
        lines += [f"{key} = {json.dumps(value)}" for key, value in keys.items()]
        while len(self.sources) < count:
            self.sources.append(self._context.socket(kind))
            self.sources[-1].bind("tcp://127.0.0.1:*")
        for k, source in enumerate(self.sources[:count]):
            lines += [f"[streams.s{k}]", f'input = "{source.getsockopt_string(zmq.LAST_ENDPOINT)}"']
        (path := self.folder / "site.toml").write_text("\n".join(lines))
        return path

    def serve(self, command: str, *options: object, keep: int | None = None) -> None:
        self.start_serving(command, *options)
        self.listen(command, keep)

    def start_serving(self, command: str, *options: object) -> None:
        self.start(command, *COMMAND, command, self.folder / "site.toml", *options)

    def listen(self, command: str, keep: int | None = None) -> None:
        """Gather the spectra of `run` or `cluster`: all, or each stream's last few."""
        endpoint = self.says(command, r"publishing on (\S+)\n")
        self.spectra = {f"s{k}": [] for k in range(len(self.sources))}
        spectra = self.spectra

        def listen() -> None:
            while not self.stop.is_set() and self.spectra is spectra:
                with contextlib.suppress(TimeoutError):
                    for spectrum in subscribe(endpoint, timeout=1.0):
                        own = spectra[spectrum.stream]
                        if not own or (own[-1].run, own[-1].seq) != (spectrum.run, spectrum.seq):
                            own.append(spectrum)
                        del own[: -(keep or len(own) or 1)]
                        if self.stop.is_set():
                            return

        self._thread(listen)

    def send(self, signal: Signal, number: int) -> None:
        for k, source in enumerate(self.sources):
            frames = signal(k, number)
            source.send(wire.pack_samples(Samples(frames, number * len(frames))))

    def play(self, signal: Signal, period: float) -> None:
        def sense() -> None:
            began, number = time.monotonic(), 0
            while not self.stop.wait(began + number * period - time.monotonic()):
                self.send(signal, number)
                number += 1

        self._thread(sense)

    def runs(self) -> dict[str, str]:
        return {name: own[-1].run for name, own in self.spectra.items() if own}

    def placed(self) -> dict[str, str]:
        return dict(re.findall(r"(\w+): running on (\S+)\n", self.log("cluster")))

    def _thread(self, work: Callable[[], None]) -> None:
        self.threads.append(threading.Thread(target=work))
        self.threads[-1].start()


@contextlib.contextmanager
def assembled(folder: Path) -> Iterator[Fleet]:
    context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
    context.set(zmq.MAX_SOCKETS, 2**14)
    fleet = Fleet(folder, context)
    try:
        yield fleet
    finally:
        fleet.stop.set()
        for name in fleet.processes:
            fleet.kill(name)
        for thread in fleet.threads:
            thread.join()
        context.destroy(linger=0)


def tones(stream: int, number: int) -> Array:
    """A second at 100 Hz, with the stream's own tone at 10 Hz plus its number."""
    wave = np.sin(2 * np.pi * (10 + stream % 30) * np.arange(100) / 100)
    return wave + 0.3 * np.random.default_rng([stream, number]).standard_normal(100)
