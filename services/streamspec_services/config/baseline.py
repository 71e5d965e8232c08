"""A saved baseline: the JSON that `analyze` and `watch` write, of one spectrum or of a series."""

import codecs
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from streamspec import Health, Peak, Spectrum
from streamspec.base import state
from streamspec.spectrum.result import from_densities
from streamspec.transport.peaks import known_kind
from streamspec_services.alarms.usual import Usual
from streamspec_services.daemon.settings import StreamSettings

MAX_BYTES = 2**28

_MEND = "make one with `streamspec analyze RECORDING --output FILE.json`"


def read(path: Path, stream: StreamSettings) -> bytes:
    usual, before = None, 0.0
    for spectrum in _spectra(path):
        usual = usual or Usual.like(spectrum, stream.memory)
        if not usual.levels.suits(spectrum):
            raise ValueError("its spectra differ in band or channels; keep one stream's")
        now = spectrum.index / spectrum.fs
        usual.add(spectrum, stream.memory, max(now - before, 0))
        before = now
    if usual is None:
        raise ValueError(f"it holds no spectrum whose status is ok; {_MEND}")
    count, held = stream.feed.channels, usual.levels.channels
    if count not in (None, held) and not stream.select:
        raise ValueError(f"it has {held} channels, and the stream has {count}")
    return state.pack(usual.state())


def _spectra(path: Path) -> Iterator[Spectrum]:
    try:
        if not path.is_file():
            raise ValueError(f"there is no file {path}; {_MEND}")
        if path.stat().st_size > MAX_BYTES:
            raise ValueError(f"it is over the limit of {MAX_BYTES >> 20} MiB")
        data = path.read_bytes()
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    decoder, end, count = json.JSONDecoder(), 0, 0
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if is_wide else "utf-8-sig", errors="replace").rstrip()
    while end < len(text):
        if text[end].isspace():
            end += 1
            continue
        try:
            count += 1
            entry, end = decoder.raw_decode(text, end)
            spectrum = _spectrum(entry) if entry["health"]["status"] == "ok" else None
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
            raise ValueError(f"its entry {count} is not a spectrum in JSON; {_MEND}") from None
        if spectrum:
            yield spectrum


def _spectrum(entry: dict[str, Any]) -> Spectrum:
    freqs, psd = np.array(entry["freqs"], float), np.array(entry["psd"], float)
    (low, high), fs, (cells, channels) = map(float, entry["band"]), float(entry["fs"]), psd.shape
    peaks = [_peak(peak, channels) for peak in entry["peaks"]]
    numbers = [low, high, fs, *(n for p in peaks for n in (p.frequency, p.damping, p.power))]
    is_sound = np.isfinite(psd).all() and all(abs(number) < 1e200 for number in numbers)
    if not (is_sound and psd.size and freqs.shape == (cells,) and low < high and fs > 0):
        raise ValueError
    others = {"health": Health("ok"), "index": int(entry["index"]), "band": (low, high)}
    return from_densities(Spectrum, psd, None, freqs=freqs, peaks=peaks, fs=fs, **others)


def _peak(entry: dict[str, Any], channels: int) -> Peak:
    frequency, damping, power = (float(entry[key]) for key in ("frequency", "damping", "power"))
    frequency_error, damping_error, spread = (
        float(entry.get(key) or 0) for key in ("frequency_error", "damping_error", "spread")
    )
    kind = known_kind(entry.get("kind"), damping, damping_error)
    errors = frequency_error, damping_error
    return Peak(frequency, damping, power, np.zeros(channels), *errors, kind=kind, spread=spread)
