"""The alarms' limits, as the page draws them on the spectrum and on the trends."""

import math
from collections.abc import Iterator

from streamspec import StreamSpectrum
from streamspec.base.units import conversion
from streamspec.spectrum.rms import flat_density
from streamspec.transport.limits import Outline
from streamspec_services.dashboard.packing import Answer, packed


def drawn(outline: Outline, spectrum: StreamSpectrum | None) -> Answer:
    curves = {"usual": outline.usual, "low": outline.low, "high": outline.high}
    return {
        **{key: getattr(outline, key) for key in ("alarm", "kind", "band", "label")},
        **{key: None if curve is None else packed(curve.T) for key, curve in curves.items()},
        "freqs": None if outline.freqs is None else packed(outline.freqs),
        "rms": list(dict.fromkeys(_rms_limits(outline, spectrum))) if spectrum else [],
    }


def _rms_limits(outline: Outline, spectrum: StreamSpectrum) -> Iterator[tuple[str, float]]:
    """The named band and the limit in its unit, worked back from the outline's flat densities."""
    for level in spectrum.bands if outline.kind == "band_rms" else ():
        is_in_unit = outline.label.endswith(f" {level.unit} RMS" if level.unit else "RMS")
        if level.band != outline.band or not is_in_unit:
            continue
        try:
            change = conversion(spectrum.units[level.channel], level.unit)
            of_one = flat_density(1 / change.factor, level.band, change.integrations)
        except (ValueError, ArithmeticError):
            continue
        for curve in (outline.low, outline.high):
            if curve is None or not len(curve) or level.channel >= curve.shape[1]:
                continue
            if (density := float(curve[0, level.channel])) > 0 and of_one > 0:
                yield level.name, float(f"{math.sqrt(density / of_one):.9g}")
