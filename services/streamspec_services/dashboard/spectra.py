"""A spectrum as the page draws it: whole, as a row of the waterfall, or as a point of a trend."""

import numpy as np

from streamspec import Peak, StreamSpectrum
from streamspec.numerics.linalg import Array
from streamspec.spectrum.intervals import coherence_interval
from streamspec.transport import wire
from streamspec.transport.peaks import plain_family, plain_peak
from streamspec.transport.readings import plain_reading
from streamspec_services.dashboard.kept import Kept
from streamspec_services.dashboard.packing import Answer, packed, packed_levels
from streamspec_services.history.reader import Measured
from streamspec_services.terminal.text import strongest

_COLUMNS, _ROW_PEAKS = 2048, 48
_CONFIDENCE = 0.95  # the page says so
_AS_THEY_ARE = ("time", "run", "seq", "fs", "measured_fs", "band", "channels", "units", "envelope")


def whole(kept: Kept, i: int, j: int) -> Answer:
    """With the coherence and phase of the channels `i` and `j`."""
    spectrum = kept.spectrum
    coherency = kept.pair(i, j) if len(spectrum.channels) > 1 else None
    return {
        **{key: getattr(spectrum, key) for key in _AS_THEY_ARE},
        "health": wire.plain_health(spectrum.health),
        "freqs": packed(spectrum.freqs),
        "psd": packed(spectrum.psd.T),
        "psd_interval": _psd_interval(spectrum),
        "families": [plain_family(family) for family in spectrum.families],
        "peaks": [
            _peak(peak)
            | {"channel": int(np.abs(peak.shape).argmax()), "shape": packed(peak.shape, "<c16")}
            for peak in spectrum.peaks
        ],
        "bands": [plain_reading(level) for level in spectrum.bands],
        "named_peaks": [plain_reading(named) for named in spectrum.named_peaks],
        "pair": None if coherency is None else _pair(spectrum, coherency, i, j),
    }


def row(spectrum: StreamSpectrum, channel: int) -> Answer:
    has_it = channel < len(spectrum.channels)
    return {
        "time": spectrum.time,
        "band": spectrum.band,
        "run": spectrum.run,
        "seq": spectrum.seq,
        "missing": spectrum.health.missing,
        "levels": packed_levels(spectrum.psd[:, channel] if has_it else np.zeros(1), _COLUMNS),
        "peaks": [_peak(peak) for peak in strongest(spectrum.peaks, _ROW_PEAKS)],
    }


def point(measured: StreamSpectrum | Measured, band: str, peak: str) -> Answer:
    """What one named band and one named peak read."""
    levels = [level for level in measured.bands if level.name == band]
    return {
        "time": measured.time,
        "levels": [[measured.channels[level.channel], level.rms, level.unit] for level in levels],
        "peak": next((vars(named) for named in measured.named_peaks if named.name == peak), None),
    }


def _peak(peak: Peak) -> Answer:
    return {key: value for key, value in plain_peak(peak).items() if key != "shape"}


def _psd_interval(spectrum: StreamSpectrum) -> list[str] | None:
    if spectrum._worth is None:
        return None
    with np.errstate(all="ignore"):
        return [packed(end.T) for end in spectrum.psd_interval(_CONFIDENCE)]


def _pair(spectrum: StreamSpectrum, coherency: Array, i: int, j: int) -> Answer:
    coherence = np.minimum(np.abs(coherency) ** 2, 1)
    return {
        "i": i,
        "j": j,
        "coherence": packed(coherence),
        "phase": packed(np.where(np.isnan(coherence), np.nan, np.degrees(np.angle(coherency)))),
        "interval": _coherence_interval(spectrum, coherence, i, j),
    }


def _coherence_interval(
    spectrum: StreamSpectrum, coherence: Array, i: int, j: int
) -> list[str] | None:
    """Of one pair, where the spectrum's own method would work out every pair's."""
    if spectrum._worth is None:
        return None
    with np.errstate(all="ignore"):
        matrices = np.broadcast_to(coherence[:, None, None], (len(coherence), 2, 2))
        ends = coherence_interval(matrices, spectrum._worth[:, [i, j]], _CONFIDENCE)
    return [packed(end[:, 0, int(i != j)]) for end in ends]
