"""What an estimate returns."""

import importlib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from types import ModuleType
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import numpy as np

from streamspec.base import checks
from streamspec.base.extras import require
from streamspec.model import labels
from streamspec.model.health import Health
from streamspec.model.labels import Key, Labels
from streamspec.model.peak import Family, Peak
from streamspec.numerics.linalg import Array
from streamspec.spectrum import intervals
from streamspec.spectrum.bands import power_between
from streamspec.spectrum.families import families_of

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.axes import Axes


class Model(Protocol):
    """What a spectrum can tell beyond its cells, where it was made."""

    def band_powers(self, edges: Array) -> Array:
        """(len(edges) - 1, m), between ascending frequencies in Hz."""

    def granger(self, source: int, target: int, given: list[int], hertz: Array) -> Array: ...


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum:
    """A matrix spectrum in units^2/Hz: one-sided for real samples, two-sided for complex ones.

    Each value is the mean over a cell, so the sum times the cell width is the power. There are F
    cells and m channels. Wherever a method asks for a channel, a name does as well as a position.

    Attributes:
        freqs: (F,), the ascending, evenly spaced centres of the cells in Hz.
        csd: (F, m, m), with `csd[f, i, j] = E[Y_i conj(Y_j)]`, as `scipy.signal.csd(y_j, y_i)`.
        peaks: in order of frequency.
        health: look at its status before using the rest.
        fs: the feed's rate in Hz.
        index: the frames consumed when the spectrum fell due, missing ones included.
        band: the outer edges of the cells, in Hz.
    """

    freqs: Array
    csd: Array
    peaks: list[Peak]
    health: Health
    fs: float
    index: int
    band: tuple[float, float]
    _model: Model | None = field(default=None, kw_only=True)
    _worth: Array | None = field(default=None, kw_only=True)  # (F, m); see `intervals`
    _labels: Labels | None = field(default=None, kw_only=True)

    @cached_property
    def channels(self) -> list[str]:
        """The channels' names. Those that were given none are "ch0", "ch1" and so on."""
        return list((self._labels or Labels.of(self.csd.shape[1], None, None)).names)

    @cached_property
    def units(self) -> list[str]:
        """The samples' unit in each channel, which is empty if it is not known."""
        return list(self._labels.units) if self._labels else [""] * self.csd.shape[1]

    @cached_property
    def psd(self) -> Array:
        """(F, m): each channel's density."""
        return np.ascontiguousarray(self.csd.diagonal(axis1=1, axis2=2).real)

    @cached_property
    def coherence(self) -> Array:
        """(F, m, m): magnitude-squared coherence. It is zero for a channel with no power."""
        level = np.sqrt(np.where(self.psd > 0, self.psd, np.inf))
        ratio: Array = np.abs(self.csd) / level[:, :, None] / level[:, None, :]
        squared: Array = np.minimum(ratio**2, 1)
        return squared

    @cached_property
    def phase(self) -> Array:
        """(F, m, m): the angle of `csd` in radians, positive where channel i leads channel j."""
        return np.angle(self.csd)

    @cached_property
    def partial_coherence(self) -> Array:
        """(F, m, m): the coherence of two channels once all the others are regressed out.

        It is zero for a channel with no power, and NaN if any channel is a sum of others.
        """
        alive = np.any(self.psd > 0, axis=0)
        if not np.isfinite(self.csd).all() or self.health.rank < alive.sum():
            return np.full(self.csd.shape, np.nan)
        level = np.sqrt(np.where(self.psd > 0, self.psd, np.inf))
        inverse = np.linalg.inv(self.csd / level[:, :, None] / level[:, None, :] + np.diag(~alive))
        own = inverse.diagonal(axis1=1, axis2=2).real
        squared: Array = np.abs(inverse) ** 2 / own[:, :, None] / own[:, None, :]
        partial: Array = np.minimum(squared, 1) * np.outer(alive, alive)
        return partial

    @cached_property
    def families(self) -> list[Family]:
        """The peaks that are harmonics or sidebands, with the strongest peak's family first."""
        return families_of(self.peaks, self.band)

    def psd_interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """Each (F, m): the ends between which each true density lies, with that confidence.

        They are NaN where that is not known, as for a spectrum that was not made from data.
        """
        return intervals.psd_interval(self.psd, self._known_worth(), checks.level(level))

    def coherence_interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """Each (F, m, m): the same for `coherence`."""
        worth = self._known_worth()
        return intervals.coherence_interval(self.coherence, worth, checks.level(level))

    def _known_worth(self) -> Array:
        return np.full(self.psd.shape, np.nan) if self._worth is None else self._worth

    def band_power(self, low: float | None = None, high: float | None = None) -> Array:
        """(m,): each channel's power between two frequencies; by default, in the whole band.

        The edges may cut cells. A spectrum that came over the wire has no finer detail than its
        cells and its peaks, so there the rest of a cut cell counts in proportion.
        """
        first, last = self.band
        edges = (first if low is None else low, last if high is None else high)
        low, high = checks.band(edges, self.fs)
        powers: Array = band_powers(self, np.array([low, high]))[0]
        return powers

    def rms(self, low: float | None = None, high: float | None = None) -> Array:
        """(m,): the square root of `band_power`."""
        levels: Array = np.sqrt(self.band_power(low, high))
        return levels

    def transfer(self, source: Key, target: Key) -> Array:
        """(F,): the complex gain from one channel to another. Noise on the target leaves it
        unbiased (the H1 estimate). It is NaN where the source has no power.
        """
        source, target = self._channel("source", source), self._channel("target", target)
        power = self.psd[:, source]
        with np.errstate(invalid="ignore"):
            gain: Array = self.csd[:, target, source] / np.where(power > 0, power, np.nan)
        return gain

    def granger(self, source: Key, target: Key, *, conditional: bool = False) -> Array:
        """(F,): Geweke's measure, in nats, of how the source's past predicts the target.

        With `conditional`, only what the other channels do not also predict. It is read from the
        model at `freqs`, so a spectrum that came over the wire does not have it.
        """
        source, target = self._channel("source", source), self._channel("target", target)
        if source == target:
            raise ValueError(f"source and target must differ, but both are {source}")
        if self._model is None:
            raise ValueError("causality needs the model, which only a local, solved spectrum has")
        others = [k for k in np.flatnonzero(self.psd.any(axis=0)) if k not in (source, target)]
        given = [int(k) for k in others if conditional]
        return self._model.granger(source, target, given, self.freqs)

    def position(self, channel: Key) -> int:
        """A channel's place in the arrays, as in `s.psd[:, s.position("casing")]`."""
        return self._channel("channel", channel)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        select: Key | Iterable[Key] | None = None,
        level: float | None = 0.95,
        peaks: bool = True,
    ) -> "Axes":
        """Draw the densities. This and the other plots need matplotlib, and return their axes.

        Args:
            ax: by default, a new figure's.
            select: some of the channels, by name, position or pattern.
            level: the confidence of the shaded intervals, or None for none.
            peaks: whether to mark the peaks, and write the frequencies of the strongest.
        """
        axes: Axes = _view("densities").draw(self, ax, self._channels(select), level, peaks)
        return axes

    def plot_coherence(
        self,
        first: Key | None = None,
        second: Key | None = None,
        ax: "Axes | None" = None,
        *,
        level: float | None = 0.95,
    ) -> "Axes":
        """Draw the coherence of two channels, of one with up to six others, or of six pairs."""
        given = {"first": first, "second": second}
        chosen = [self._channel(name, key) for name, key in given.items() if key is not None]
        axes: Axes = _view("pairs").coherence(self, ax, chosen, level)
        return axes

    def plot_response(
        self, source: Key, target: Key, ax: "Axes | None" = None, *, phase: bool = False
    ) -> "Axes":
        """Draw the magnitude of `transfer`, or its `phase`. It is pale where coherence is low."""
        pair = self._channel("source", source), self._channel("target", target)
        axes: Axes = _view("pairs").response(self, ax, *pair, phase)
        return axes

    def plot_shapes(self, peaks: Iterable[Peak] | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw the mode shapes of these peaks, or of the six strongest, across the channels."""
        axes: Axes = _view("shapes").draw(self, ax, peaks)
        return axes

    def to_pandas(self) -> "pandas.DataFrame":
        """The densities, with a row for each frequency and a column for each channel."""
        from streamspec.spectrum.views.tables import densities

        return densities(self)

    def peak_table(self) -> "pandas.DataFrame":
        """A row for each peak, with its fields, its `rms` and the channel it is largest in."""
        from streamspec.spectrum.views.tables import peak_table

        return peak_table([self])

    def to_xarray(self) -> "xarray.Dataset":
        """The densities with their 95 % intervals, the cross-spectra, and the peaks."""
        from streamspec.spectrum.views.tables import dataset

        return dataset(self)

    def _channel(self, name: str, value: Key) -> int:
        return labels.position(name, value, self.channels, self.units)

    def _channels(self, select: Key | Iterable[Key] | None) -> list[int]:
        return labels.positions(select, self.channels, self.units)

    def _repr_html_(self) -> str:
        from streamspec.spectrum.views.html import summary

        return summary(self)

    def __repr__(self) -> str:
        return (
            f"<Spectrum: {self.health.status}, {self.csd.shape[1]} channels, {len(self.freqs)} "
            f"cells from {self.freqs[0]:.6g} to {self.freqs[-1]:.6g} Hz, {len(self.peaks)} peaks>"
        )


Kind = TypeVar("Kind", bound=Spectrum)


def labelled(spectrum: Kind, own: Labels | None) -> Kind:
    return replace(spectrum, _labels=own) if own else spectrum


def _view(name: str) -> ModuleType:
    require("matplotlib", "plot", "a plot")
    return importlib.import_module(f"streamspec.spectrum.views.{name}")


def from_densities(kind: type[Kind], psd: Array, csd: Array | None, **others: Any) -> Kind:
    """For one that was sent or stored. With no `csd` that is NaN, and takes no memory."""
    unknown = np.broadcast_to(complex(np.nan), (*psd.shape, psd.shape[1]))
    spectrum = kind(csd=unknown if csd is None else csd, **others)
    vars(spectrum)["psd"] = psd
    return spectrum


def band_powers(spectrum: Spectrum, edges: Array) -> Array:
    """(len(edges) - 1, m): `band_power` between each two of these ascending frequencies."""
    (first, last), low, high = spectrum.band, edges[0], edges[-1]
    if low < first or high > last:
        raise ValueError(f"{low:g} to {high:g} Hz is not inside the band, {first:g} to {last:g} Hz")
    if spectrum._model is not None and (low, edges[1]) != spectrum.band:
        return spectrum._model.band_powers(edges)
    cells = np.linspace(first, last, len(spectrum.freqs) + 1)
    return np.array(
        [power_between(cells, spectrum.psd, spectrum.peaks, *ends) for ends in pairwise(edges)]
    )


def has_csd(spectrum: Spectrum) -> bool:
    return any(spectrum.csd.strides)
