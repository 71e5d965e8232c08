"""A spectrum for pandas and for xarray."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from streamspec.base.extras import require
from streamspec.numerics.linalg import Array
from streamspec.spectrum.result import Spectrum, has_csd

if TYPE_CHECKING:
    import pandas
    import xarray

_NUMBERS = "frequency", "frequency_error", "damping", "damping_error", "power"
_OTHERS = "spread", "amplitude", "amplitude_error"


def densities(spectrum: Spectrum) -> "pandas.DataFrame":
    library = require("pandas", "pandas", "a DataFrame")
    index, names = library.Index(spectrum.freqs, name="frequency"), spectrum.channels
    frame: pandas.DataFrame = library.DataFrame(spectrum.psd, index, names, copy=True)
    frame.attrs = attributes(spectrum) | {
        "units": dict(zip(names, density_units(spectrum), strict=True))
    }
    return frame


def peak_table(spectra: Sequence[Spectrum], times: Array | None = None) -> "pandas.DataFrame":
    """With `times`, each row begins with its spectrum's."""
    library, columns = require("pandas", "pandas", "a table of peaks"), _peak_columns(spectra)
    if times is not None:
        columns = {"time": np.repeat(times, [len(s.peaks) for s in spectra])} | columns
    frame: pandas.DataFrame = library.DataFrame(columns)
    return frame


def dataset(spectrum: Spectrum) -> "xarray.Dataset":
    """`csd` and `shape` are complex, which NetCDF can hold only with `auto_complex`."""
    library, own = require("xarray", "xarray", "a Dataset"), ("frequency", "channel")
    (low, high), pair = spectrum.psd_interval(), (*own, "other")
    shapes = np.array([peak.shape for peak in spectrum.peaks], complex)
    variables: dict[str, Any] = {
        "psd": (own, spectrum.psd.copy(), density_attributes(spectrum)),
        "psd_low": (own, low),
        "psd_high": (own, high),
        **{f"peak_{key}": ("peak", values) for key, values in _peak_columns([spectrum]).items()},
        "peak_shape": (("peak", "channel"), shapes.reshape(-1, len(spectrum.channels))),
    }
    if has_csd(spectrum):
        variables |= {
            key: (pair, getattr(spectrum, key).copy()) for key in ("csd", "coherence", "phase")
        }
    coordinates = axes_of(spectrum) | {"other": spectrum.channels}
    found: xarray.Dataset = library.Dataset(variables, coordinates, attributes(spectrum))
    return found


def axes_of(spectrum: Spectrum) -> dict[str, Any]:
    return {
        "frequency": ("frequency", spectrum.freqs, {"units": "Hz"}),
        "channel": spectrum.channels,
        "unit": ("channel", spectrum.units),
    }


def attributes(spectrum: Spectrum) -> dict[Any, Any]:
    notes = "\n".join(note.text for note in spectrum.health.notes)
    return {"fs": spectrum.fs, "status": spectrum.health.status, "notes": notes}


def density_units(spectrum: Spectrum) -> list[str]:
    return [f"{u}^2/Hz" if u.isalpha() else f"({u})^2/Hz" * bool(u) for u in spectrum.units]


def density_attributes(spectrum: Spectrum) -> dict[str, str]:
    """xarray has one unit for a whole variable."""
    unit, *others = set(density_units(spectrum))
    return {"units": unit} if unit and not others else {}


def _peak_columns(spectra: Sequence[Spectrum]) -> dict[str, Array]:
    peaks = [(peak, spectrum.channels) for spectrum in spectra for peak in spectrum.peaks]

    def numbers(keys: Sequence[str]) -> dict[str, Array]:
        return {key: np.array([getattr(peak, key) for peak, _ in peaks], float) for key in keys}

    return {
        **(first := numbers(_NUMBERS)),
        "rms": np.sqrt(first["power"]),
        "kind": np.array([peak.kind for peak, _ in peaks], str),
        "largest_in": np.array([names[np.abs(p.shape).argmax()] for p, names in peaks], str),
        **numbers(_OTHERS),
        "id": np.array([peak.id for peak, _ in peaks], np.int64),
    }
