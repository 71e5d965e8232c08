"""How many 3-channel, 1 kHz streams a core holds with the default settings, and how late."""

import multiprocessing
import time
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.synchronize import Barrier

import numpy as np

from benchmarks.report import table
from benchmarks.speed import link
from benchmarks.speed.signals import FS, hum, machine, noise
from benchmarks.speed.timing import CORES, on_core
from streamspec.base.samples import Samples
from streamspec.numerics.linalg import Array
from streamspec.transport import wire
from streamspec_services.daemon.settings import StreamSettings
from streamspec_services.daemon.stream import Stream
from streamspec_services.feeds.feed import FeedSettings

Signal = Callable[[int, int, int], Array]

SIGNALS: dict[str, Signal] = {"Noise": noise, "A tone in noise": hum, "Machine": machine}
_YOUNG, _SECONDS = 90, 150  # a stream's window is full after 83 s
_BLOCKS = 10  # a second


def _seconds_of(signal: Signal, seed: int) -> Array:
    return signal(int(FS) * _SECONDS, 3, seed).reshape(_SECONDS, _BLOCKS, -1, 3)


def _costs(signal: Signal, seeds: int) -> Array:
    """The time that each second of each stream takes, from payloads in to payloads out."""
    settings = StreamSettings("bench", FeedSettings("", FS, 3))
    streams = [(Stream(settings), _seconds_of(signal, seed)) for seed in range(seeds)]
    costs = np.zeros((seeds, _SECONDS))
    for second in range(_SECONDS):
        for number, (stream, y) in enumerate(streams):
            payloads = [wire.pack_samples(Samples(block)) for block in y[second]]
            began = time.perf_counter()
            for payload in payloads:
                stream.take(wire.unpack_samples(payload))
            spectrum = stream.next_spectrum()
            assert spectrum is not None
            wire.pack_spectrum(spectrum)
            costs[number, second] = time.perf_counter() - began
    return costs


def _delays(signal: Signal) -> Array:
    """From sending a second's last block to holding its spectrum, decoded."""
    delays = []
    with link.daemon(FS, 3) as daemon:
        for blocks in _seconds_of(signal, 0):
            for block in blocks[:-1]:
                daemon.send(block)
            time.sleep(0.003)  # as a live feed would, leave it time to take those in
            began = time.perf_counter()
            daemon.send(blocks[-1])
            daemon.receive()
            delays.append(time.perf_counter() - began)
    return np.array(delays[_YOUNG:])


def _capacity() -> Iterator[Sequence[object]]:
    _costs(hum, 1)  # to compile
    for name, signal in SIGNALS.items():
        costs = _costs(signal, 1)
        held = [f"{1 / part.mean():.0f}" for part in (costs[:, _YOUNG:], costs[:, :_YOUNG])]
        yield [name, *held, *(f"{1e3 * t:.1f}" for t in np.percentile(_delays(signal), [50, 99]))]


def _work(start: Barrier, rates: "multiprocessing.Queue[float]") -> None:
    _costs(noise, 1)
    start.wait()
    rates.put(float(1 / _costs(hum, 1).mean()))


def _rate_on(cores: int) -> float:
    context = multiprocessing.get_context("spawn")
    start, rates = context.Barrier(cores), context.Queue()
    for core in range(cores):
        with on_core(core):
            context.Process(target=_work, args=(start, rates), daemon=True).start()
    return float(sum(rates.get(timeout=600) for _ in range(cores)))


def run() -> None:
    table(
        "Streams of 3 channels at 1 kHz on one core, and a daemon's delay in ms.",
        ["Signal", "Streams", "In the first 90 s", "Median delay", "99 %"],
        _capacity(),
    )
    if len(CORES) > 1:
        gain = np.median([_rate_on(2) / _rate_on(1) for _ in range(3)])
        print(f"\nA process on each of two cores holds {gain:.2f} times as many.")
