"""Wire version 1: MessagePack maps over ZeroMQ. docs/wire.md is the specification."""

import dataclasses
import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from streamspec.base import codec
from streamspec.base.codec import VERSION
from streamspec.base.codec import WireError as WireError
from streamspec.base.samples import About, Samples
from streamspec.model.health import Health, Note
from streamspec.numerics.linalg import Array
from streamspec.spectrum.result import Spectrum, from_densities
from streamspec.transport.peaks import families_from, peak_from, plain_family, plain_peak
from streamspec.transport.readings import (
    BandLevel,
    NamedPeak,
    edges_from,
    level_from,
    named_peak_from,
    plain_reading,
)

MAX_SAMPLES_BYTES = 2**26
MAX_INDEX = 2**53

_MAX_LABEL = 256  # characters
_NAME = re.compile(r"\w[\w.-]{0,63}")


@dataclass(frozen=True, eq=False, repr=False)
class StreamSpectrum(Spectrum):
    """A spectrum as a daemon published it.

    Attributes:
        stream: the stream's name.
        run: changes each time the stream starts.
        seq: counts the run's spectra from 0.
        time: the Unix time at which the spectrum's last frame ended.
        channels: the channels' names.
        counters: the stream's totals of faults and of work, as docs/daemon.md lists them.
        units: the channels' units, each empty if it is not known.
        measured_fs: the rate at which frames really come, by the source's times or else by their
            arrival. NaN for the first ten seconds.
        missed: the stream's spectra that this subscriber did not get since its last one.
        bands: the RMS in each of the stream's named bands, for each channel of that band.
        named_peaks: the frequency and damping of each of the stream's named peaks.
        envelope: whether this is the spectrum of the signal's envelope.
    """

    stream: str
    run: str
    seq: int
    time: float
    channels: list[str] = dataclasses.field()  # with no default, unlike a `Spectrum`'s
    counters: dict[str, int]
    units: list[str] = dataclasses.field(default_factory=list)
    measured_fs: float = math.nan
    missed: int = 0
    bands: list[BandLevel] = dataclasses.field(default_factory=list)
    named_peaks: list[NamedPeak] = dataclasses.field(default_factory=list)
    envelope: bool = False


def topic(kind: str, name: str) -> bytes:
    """A name is also part of a file's, and stands in logs and metrics."""
    if not _NAME.fullmatch(name) or len(name.encode()) > 192:
        raise ValueError(
            "a stream's name must be 1 to 64 letters, digits, '_', '.' or '-', and not begin with "
            f"the last two; {codec.brief(name)} is not"
        )
    return f"{kind}/{name}/".encode()


def pack_samples(block: Samples) -> bytes:
    fields = {
        "v": VERSION,
        "index": block.index,
        "time": block.time,
        "samples": block.samples,
        "names": block.about.names or None,
        "units": block.about.units or None,
        "speed": None if block.about.speed == 1 else block.about.speed,
    }
    return codec.pack({key: value for key, value in fields.items() if value is not None})


def unpack_samples(payload: bytes | memoryview) -> Samples:
    message = codec.unpack(payload)
    samples = codec.array_in(message, "samples")
    if samples.ndim not in (1, 2):
        raise WireError(f"samples must be (frames, channels) or 1-D, not of shape {samples.shape}")
    index, time = message.get("index"), message.get("time")
    if index is not None and not (type(index) is int and 0 <= index <= MAX_INDEX):
        raise WireError(f"index must be a whole number from 0 to 2^53, not {codec.brief(index)}")
    if time is not None and not (type(time) in (int, float) and math.isfinite(time)):
        raise WireError(f"time must be a finite number of seconds, not {codec.brief(time)}")
    samples = samples[:, None] if samples.ndim == 1 else samples
    names, units = (_labels(message, key, samples.shape[1]) for key in ("names", "units"))
    speed = message.get("speed")
    speed = float(speed) if type(speed) in (int, float) and speed and speed > 0 else 1.0
    return Samples(samples, index, time, About(None, names, units, speed))


def pack_spectrum(spectrum: StreamSpectrum, csd: bool = True) -> list[bytes]:
    """The topic and the payload."""
    plain = ("stream", "run", "seq", "index", "time", "fs", "channels", "freqs", "psd")
    message = {
        "v": VERSION,
        **{key: getattr(spectrum, key) for key in plain + ("csd",) * csd},
        "band": list(spectrum.band),
        "peaks": [plain_peak(peak) for peak in spectrum.peaks],
        "families": [plain_family(family) for family in spectrum.families],
        **({} if spectrum._worth is None else {"worth": spectrum._worth}),
        "health": plain_health(spectrum.health),
        "counters": spectrum.counters,
        "units": spectrum.units,
        "measured_fs": spectrum.measured_fs,
        **plain_readings(spectrum),
    }
    return [topic("spectrum", spectrum.stream), codec.pack(message)]


def plain_readings(spectrum: StreamSpectrum) -> dict[str, Any]:
    """The one form for the wire, JSON and the dashboard."""
    return {
        "bands": [plain_reading(level) for level in spectrum.bands],
        "named_peaks": [plain_reading(peak) for peak in spectrum.named_peaks],
        "envelope": spectrum.envelope,
    }


def unpack_spectrum(payload: bytes | memoryview) -> StreamSpectrum:
    message = {"bands": [], "named_peaks": [], "envelope": False} | codec.unpack(payload)
    freqs, psd = codec.array_in(message, "freqs"), codec.array_in(message, "psd")
    channels = [str(name) for name in codec.field(message, "channels", list)]
    if freqs.ndim != 1 or not psd.size or psd.shape != (len(freqs), len(channels)):
        raise WireError(f"psd has shape {psd.shape}, which does not fit freqs and channels")
    csd = codec.array_in(message, "csd").copy() if "csd" in message else None
    if csd is not None and csd.shape != (*psd.shape, len(channels)):
        raise WireError(f"csd has shape {csd.shape}, which does not fit psd")
    spectrum = from_densities(
        StreamSpectrum,
        psd.copy(),
        csd,
        freqs=freqs.copy(),
        peaks=[peak_from(entry) for entry in codec.field(message, "peaks", list)],
        health=health(codec.field(message, "health", dict), len(channels)),
        fs=codec.number(message, "fs"),
        index=codec.field(message, "index", int),
        band=_band(message, freqs),
        stream=codec.field(message, "stream", str),
        run=codec.field(message, "run", str),
        seq=codec.field(message, "seq", int),
        time=codec.number(message, "time"),
        channels=channels,
        counters=counters(message),
        units=list(_labels(message, "units", len(channels)) or [""] * len(channels)),
        measured_fs=codec.number(message, "measured_fs") if "measured_fs" in message else math.nan,
        bands=[level_from(entry, len(channels)) for entry in codec.field(message, "bands", list)],
        named_peaks=[named_peak_from(entry) for entry in codec.field(message, "named_peaks", list)],
        envelope=message["envelope"] is True,
        _worth=_worth(message, psd),
    )
    if "families" in message:  # or else they are found from the peaks, when asked for
        families = families_from(codec.field(message, "families", list), spectrum.peaks)
        vars(spectrum).update({} if families is None else {"families": families})
    return spectrum


def counters(message: dict[str, Any]) -> dict[str, int]:
    totals = codec.field(message, "counters", dict) if "counters" in message else {}
    return {key: codec.field(totals, key, int) for key in totals if isinstance(key, str)}


def _labels(message: dict[str, Any], key: str, count: int) -> tuple[str, ...]:
    """One for each channel, or none. Samples are worth more than their labels."""
    labels = message.get(key)
    if type(labels) is list and len(labels) == count and all(type(s) is str for s in labels):
        return tuple(label[:_MAX_LABEL] for label in labels)
    return ()


def _worth(message: dict[str, Any], psd: Array) -> Array | None:
    if "worth" not in message:
        return None
    worth = codec.array_in(message, "worth")
    if worth.shape != psd.shape:
        raise WireError(f"worth has shape {worth.shape}, which does not fit psd")
    with np.errstate(all="ignore"):
        if worth.dtype.kind == "c" or np.any(worth < 0):
            raise WireError("worth must be real, and not negative")
        return worth.astype(np.float32)


def _band(message: dict[str, Any], freqs: Array) -> tuple[float, float]:
    if "band" not in message:
        half = float(freqs[-1].real - freqs[0].real) / max(2 * len(freqs) - 2, 1)
        return float(freqs[0].real) - half, float(freqs[-1].real) + half
    edges = dict(zip(("low", "high"), codec.field(message, "band", list), strict=False))
    return codec.number(edges, "low"), codec.number(edges, "high")


def plain_health(health: Health) -> dict[str, Any]:
    """As maps, lists, text and numbers: the one form for the wire, JSON and the history."""
    return vars(health) | {"notes": [_plain_note(note) for note in health.notes]}


def _plain_note(note: Note) -> dict[str, Any]:
    # NumPy's scalars would be packed as arrays, and JSON refuses some of them.
    return {
        "code": note.code,
        "text": note.text,
        "channel": None if note.channel is None else int(note.channel),
        "band": None if note.band is None else [float(edge) for edge in note.band],
    }


def health(entry: dict[str, Any], channels: int) -> Health:
    """The inverse of `plain_health`, for a spectrum with so many channels."""
    known = {
        field.name: codec.number(entry, field.name)
        if field.type is float
        else codec.field(entry, field.name, type(field.default))
        for field in dataclasses.fields(Health)
        if field.name in entry and field.name not in ("status", "notes")
    }
    values: dict[str, Any] = {"status": codec.field(entry, "status", str), **known}
    notes = codec.field(entry, "notes", list) if "notes" in entry else []
    return Health(**values, notes=tuple(_note(note, channels) for note in notes))


def _note(entry: object, channels: int) -> Note:
    """Any code is taken, since later releases add codes."""
    if not isinstance(entry, dict):
        raise WireError(f"a note must be a map, not {codec.brief(entry)}")
    for key in ("code", "text"):
        if type(entry.get(key)) is not str:
            raise WireError(f"a note's {key} must be text, not {codec.brief(entry.get(key))}")
    channel = entry.get("channel")
    if channel is not None and not (type(channel) is int and 0 <= channel < channels):
        raise WireError(
            f"a note's channel must be nil or a position from 0 to {channels - 1}, "
            f"not {codec.brief(channel)}"
        )
    edges = entry.get("band")
    band = None if edges is None else edges_from(edges, "a note's band must be nil or")
    return Note(entry["code"], entry["text"], channel, band)
