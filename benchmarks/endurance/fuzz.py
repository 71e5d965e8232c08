"""Generated bad messages, configurations and checkpoints. Any crash is raised."""

import contextlib
import copy
import json
import logging
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import msgpack
import numpy as np
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from benchmarks.endurance.rig import Figures, rigged
from benchmarks.speed.signals import hum
from streamspec.base import state
from streamspec.base.samples import Samples
from streamspec.transport import wire
from streamspec_services import config
from streamspec_services.config import daemon, stream
from streamspec_services.daemon.counters import zeros
from streamspec_services.daemon.settings import StreamSettings
from streamspec_services.daemon.store import Store
from streamspec_services.daemon.stream import Stream
from streamspec_services.feeds.feed import FeedSettings

_WORDS = "<f8 >c16 |u1 O cu8 ipc://a tcp://127.0.0.1:1 tcp://[ mqtt://a:x/a serial: shake://["
_SCALARS = st.one_of(
    st.booleans(),
    st.integers(-2, 9),
    st.integers(-(2**63), 2**63 - 1),
    st.floats(),
    st.text(max_size=8),
    st.sampled_from(_WORDS.split()),
)
_VALUES = st.one_of(
    _SCALARS, st.lists(_SCALARS, max_size=3), st.dictionaries(st.sampled_from("ab"), _SCALARS)
)
_PLACE = st.integers(0, 2**16)
_EDITS = st.lists(
    st.tuples(_PLACE, _VALUES | st.none() | st.binary(max_size=16)), min_size=1, max_size=2
)
_SPLICES = st.tuples(_PLACE, st.integers(0, 9), st.binary(max_size=4))

_SETTINGS = StreamSettings("a", FeedSettings("", 100.0, 2), (3, 7), 20.0, prior="learned")
_Y = hum(2048, 2)


def _repeat(
    count: int, strategy: st.SearchStrategy[Any], trial: Callable[[Any], str]
) -> Counter[str]:
    outcomes = Counter[str]()

    @settings(
        max_examples=count,
        derandomize=True,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(strategy)
    def attempt(case: Any) -> None:
        outcomes[trial(case)] += 1

    attempt()
    return outcomes


def _places(tree: Any) -> Iterator[tuple[Any, Any]]:
    for key in tree if isinstance(tree, dict) else range(len(tree)):
        yield tree, key
        if isinstance(tree[key], dict | list):
            yield from _places(tree[key])


def _edited(tree: Any, edits: list[tuple[int, Any]]) -> Any:
    places = list(_places(tree := copy.deepcopy(tree)))
    for place, value in edits:
        parent, key = places[place % len(places)]
        parent[key] = value
    return tree


def _spliced(data: bytes, splice: tuple[int, int, bytes]) -> bytes:
    at = splice[0] % len(data)
    return data[:at] + splice[2] + data[at + splice[1] :]


def _goes_on(target: Stream) -> None:
    """Whatever count a bad message left, three good blocks in a row are followed."""
    used, start = target.counters["frames_used"], 2**52 + target.position % 2**50
    for index in range(start, start + 3):
        target.take(Samples(_Y[:1], index))
    if target.counters["frames_used"] == used:
        raise AssertionError("good blocks are no longer taken")


def messages(count: int, sample: list[bytes]) -> Counter[str]:
    target, good = Stream(_SETTINGS), wire.pack_samples(Samples(_Y[:2], 0, 1.0))
    target.take(Samples(_Y[:2]))
    tree = msgpack.unpackb(good) | {"names": ["x", "y"]}

    def trial(payload: bytes) -> str:
        try:
            block = wire.unpack_samples(payload)
        except wire.WireError:
            sample.append(payload)
            return "messages refused"
        target.take(block)
        _goes_on(target)
        return "messages still valid"

    edited = _EDITS.map(lambda edits: msgpack.packb(_edited(tree, edits)))
    return _repeat(count, edited | _SPLICES.map(lambda cut: _spliced(good, cut)), trial)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def configurations(count: int, folder: Path) -> Counter[str]:
    own = {"input": "tcp://127.0.0.1:1", "fs": 100, "channels": 2, "band": [1, 9]}

    def text(top: dict[str, Any], more: dict[str, Any]) -> bytes:
        whole = {"streams": {"a": own | more}} | top
        return "".join(f"{key} = {_toml(value)}\n" for key, value in whole.items()).encode()

    def trial(data: bytes) -> str:
        (folder / "a.toml").write_bytes(data)
        try:
            config.load(folder / "a.toml")
        except ValueError as error:
            if "a.toml" not in str(error):  # it must be one of ours
                raise
            return "configurations refused"
        return "configurations still valid"

    tops, mores = (
        st.dictionaries(st.sampled_from([*keys, "defaults", "streams"]), _VALUES, max_size=size)
        for keys, size in ((daemon.KEYS, 1), (stream.KEYS, 2))
    )
    cuts = _SPLICES.map(lambda cut: _spliced(text({}, {}), cut))
    return _repeat(count, st.builds(text, tops, mores) | cuts, trial)


def checkpoints(count: int) -> Counter[str]:
    """Most are edited and then given a right checksum, which no accident would do."""
    first = Stream(_SETTINGS)
    first.take(Samples(_Y, 0))
    first.next_spectrum()
    good = first.checkpoint() or b""
    outer = msgpack.unpackb(good[state.HEADER_BYTES :])
    inner = msgpack.unpackb(outer["estimator"][state.HEADER_BYTES :])

    def trial(data: bytes) -> str:
        store = Store(None, "a", zeros())
        store.save(data)
        target = Stream(_SETTINGS, store)
        outcome = "checkpoints still valid" if target.is_restored else "checkpoints refused"
        _goes_on(target)
        return outcome

    deep = _EDITS.map(lambda e: state.pack(outer | {"estimator": state.pack(_edited(inner, e))}))
    shallow = _EDITS.map(lambda edits: state.pack(_edited(outer, edits)))
    return _repeat(count, deep | shallow | _SPLICES.map(lambda cut: _spliced(good, cut)), trial)


def through_the_socket(folder: Path, sample: list[bytes]) -> Figures:
    with rigged(folder) as rig:
        rig.start(*f"--input {rig.input} --socket pull --fs 1024 --channels 2".split())
        for payload in sample:
            rig.source.send(payload)
        rig.send(_Y[:1024], 0)
        spectrum = wire.unpack_spectrum(rig.until(b"spectrum/", lambda message: True))
    return {
        "sent through the socket": len(sample),
        "counted as malformed": spectrum.counters["malformed"],
        "then the tone, at 51 Hz": spectrum.peaks[0].frequency,
    }


def run(folder: Path, count: int = 100_000) -> Figures:
    sample: list[bytes] = []
    with contextlib.ExitStack() as stack, np.errstate(all="ignore"):
        logging.disable(logging.WARNING)
        stack.callback(logging.disable, logging.NOTSET)
        outcomes = messages(count, sample) + configurations(count, folder) + checkpoints(count)
    return {**outcomes, **through_the_socket(folder, sample[::10])}
