"""A spectrum in the small form in which the dashboard keeps it."""

from dataclasses import dataclass, fields

import numpy as np

from streamspec import StreamSpectrum
from streamspec.numerics.linalg import Array
from streamspec.spectrum.result import from_densities, has_csd

# Rough sizes of the Python objects, in bytes. A note's texts are extra.
_SPECTRUM, _PEAK, _NOTE, _READING = 2048, 600, 400, 400


@dataclass(frozen=True, eq=False)
class Kept:
    """The page needs only coherence and phase of the cross-spectra, which take a quarter the room.

    Attributes:
        spectrum: without its cross-spectra.
        coherency: (F, pairs) in single precision, for the pairs above the diagonal, or None.
    """

    spectrum: StreamSpectrum
    coherency: Array | None = None

    @classmethod
    def of(cls, spectrum: StreamSpectrum) -> "Kept":
        if not has_csd(spectrum):
            return cls(spectrum)
        i, j = np.triu_indices(len(spectrum.channels), 1)
        levels = np.sqrt(np.abs(spectrum.psd))
        with np.errstate(all="ignore"):
            coherency = (spectrum.csd[:, i, j] / levels[:, i] / levels[:, j]).astype(np.complex64)
        others = {f.name: getattr(spectrum, f.name) for f in fields(spectrum) if f.name != "csd"}
        psd = np.array(spectrum.psd)  # a view would keep the cross-spectra alive
        return cls(from_densities(StreamSpectrum, psd, None, **others), coherency)

    @property
    def time(self) -> float:
        return self.spectrum.time

    @property
    def size(self) -> int:
        """In bytes, without the coherency."""
        spectrum = self.spectrum
        arrays = spectrum.psd.nbytes * 3 // 2 + spectrum.freqs.nbytes  # the worth is the half
        peaks = (_PEAK + 16 * len(spectrum.channels)) * len(spectrum.peaks)
        notes = sum(_NOTE + len(note.code) + len(note.text) for note in spectrum.health.notes)
        readings = _READING * (len(spectrum.bands) + len(spectrum.named_peaks))
        return _SPECTRUM + arrays + peaks + notes + readings

    def pair(self, i: int, j: int) -> Array | None:
        """The cross-density of two channels over the roots of their densities."""
        if self.coherency is None:
            return None
        if i == j:
            return np.where(self.spectrum.psd[:, i] > 0, 1 + 0j, np.nan)
        rows, columns = np.triu_indices(len(self.spectrum.channels), 1)
        column = self.coherency[:, ((rows == min(i, j)) & (columns == max(i, j))).argmax()]
        return np.asarray(column if i < j else column.conj(), complex)
