"""The spectra of the data, one after another."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from streamspec.analyses.whole import with_notes_on
from streamspec.base import checks
from streamspec.base.extras import require
from streamspec.base.progress import Advance, shown
from streamspec.inputs import choice
from streamspec.model.labels import Key
from streamspec.numerics.linalg import Array
from streamspec.recordings.analysis import Analysis
from streamspec.spectrum.result import Spectrum, from_densities
from streamspec.spectrum.views import html, tables

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.axes import Axes

_USUAL_COUNT = 100  # spectra, where no interval is given
_MOST_BYTES = 2**32
_OPTIONS = "bank", "prior", "bins", "remove_mean", "envelope", "screen", "transient"


@dataclass(frozen=True, eq=False, repr=False)
class Spectrogram:
    """Spectra over time, as `spectrogram` returns them. It is also a sequence of those T spectra.

    Attributes:
        spectra: oldest first. They keep no model, so they have no `granger`.
        interval: the seconds between them.
        memory: the seconds in which old frames fade to 1/e in each.
        start: the Unix time of the recording's first frame, or None.
    """

    spectra: list[Spectrum]
    interval: float
    memory: float
    start: float | None = None

    @cached_property
    def times(self) -> Array:
        """(T,): the seconds from the first frame to the end of each spectrum's frames."""
        return np.array([spectrum.index / spectrum.fs for spectrum in self.spectra])

    @property
    def freqs(self) -> Array:
        """(F,): the centres of the cells in Hz."""
        return self.spectra[0].freqs

    @cached_property
    def psd(self) -> Array:
        """(T, F, m): the densities, which are NaN where a spectrum is starved or has failed."""
        return np.array([spectrum.psd for spectrum in self.spectra])

    @property
    def channels(self) -> list[str]:
        """The channels' names."""
        return self.spectra[0].channels

    @property
    def units(self) -> list[str]:
        """The samples' unit in each channel."""
        return self.spectra[0].units

    def plot(self, ax: "Axes | None" = None, *, channel: Key = 0) -> "Axes":
        """Draw one channel's density over time and frequency. Returns the axes."""
        require("matplotlib", "plot", "a plot")
        from streamspec.plotting.trends import image

        return image(self.spectra, self.interval, self.spectra[0].position(channel), ax)

    def plot_peaks(
        self, ax: "Axes | None" = None, *, field: str = "frequency", count: int = 8
    ) -> "Axes":
        """Draw the "frequency", "damping" or "power" of the strongest peaks over time.

        One standard error is shaded. Returns the axes.
        """
        require("matplotlib", "plot", "a plot")
        from streamspec.plotting.trends import courses

        return courses(self.spectra, self.times, field, checks.whole("count", count, 1, 10**6), ax)

    def peak_table(self) -> "pandas.DataFrame":
        """Each spectrum's `peak_table`, with its `time`. A peak keeps its `id` over time."""
        return tables.peak_table(self.spectra, self.times)

    def to_xarray(self) -> "xarray.Dataset":
        """`psd` over time, frequency and channel, and each spectrum's `status`."""
        library, first = require("xarray", "xarray", "a Dataset"), self.spectra[0]
        variables = {
            "psd": (("time", "frequency", "channel"), self.psd, tables.density_attributes(first)),
            "status": ("time", [spectrum.health.status for spectrum in self.spectra]),
        }
        coordinates = tables.axes_of(first) | {"time": ("time", self.times, {"units": "s"})}
        known = {"fs": first.fs, "memory": self.memory, "start": self.start}
        attributes = {key: value for key, value in known.items() if value is not None}
        found: xarray.Dataset = library.Dataset(variables, coordinates, attributes)
        return found

    def __len__(self) -> int:
        return len(self.spectra)

    def __getitem__(self, number: int) -> Spectrum:
        return self.spectra[number]

    def __iter__(self) -> Iterator[Spectrum]:
        return iter(self.spectra)

    def __repr__(self) -> str:
        return f"<Spectrogram: {self._span()}, of {html.channel_list(self.spectra[0])}>"

    def _repr_html_(self) -> str:
        healths = [spectrum.health for spectrum in self.spectra]
        told = Counter(word for h in healths for word in (h.status, *{n.code for n in h.notes}))
        facts = [
            ("Spectra", self._span()),
            ("Channels", html.channel_list(self.spectra[0])),
            ("Band", "{:.6g} to {:.6g} Hz".format(*self.spectra[0].band)),
            ("Statuses and notes", ", ".join(f"{word} in {n}" for word, n in told.items())),
        ]
        return html.fact_table("Spectrogram", facts)

    def _span(self) -> str:
        return f"{len(self)} spectra, {self.interval:.6g} s apart, each of {self.memory:.6g} s"


def spectrogram(
    y: Any,
    fs: float | None = None,
    band: tuple[float, float] | None = None,
    *,
    interval: float | None = None,
    memory: float | None = None,
    csd: bool = True,
    select: Key | Iterable[Key] | None = None,
    channels: Sequence[str] | None = None,
    units: str | Sequence[str] | None = None,
    progress: bool | Advance = False,
    **options: Any,
) -> Spectrogram:
    """A recording's spectra over time, as a daemon would have published them.

    The data and the other arguments are as for `estimate`.

    Args:
        interval: the seconds between spectra. By default there are about 100 in all.
        memory: the seconds in which old frames fade to 1/e. By default it is the interval, or 64
            frames for each channel if that is more.
        csd: False keeps only the densities and the peaks, which saves memory with many channels.

    Examples:
        >>> t = np.arange(2000) / 100
        >>> chirp = np.sin(2 * np.pi * (10 + t / 20) * t) + 0.1 * np.sin(t**3)
        >>> spectrogram(chirp, fs=100.0, interval=5).times.tolist()
        [5.0, 10.0, 15.0, 20.0]
    """
    if unknown := options.keys() - set(_OPTIONS):
        raise TypeError(f"spectrogram has no argument {min(unknown)!r}")
    recording = choice.as_recording(y, fs, select, channels, units)
    duration, count = recording.length / recording.fs, len(recording.channels)
    step = max(recording.length // _USUAL_COUNT, 1) / recording.fs
    interval = step if interval is None else checks.positive("interval", interval)
    cell = 12 * count + 16 * count**2 * checks.flag("csd", csd)
    due = min(duration / interval, recording.length)
    if (size := due * checks.bins(options.get("bins"), count) * cell) > _MOST_BYTES:
        raise ValueError(
            f"{due:,.0f} spectra would take {size / 2**30:.3g} GiB, and the limit is "
            f"{_MOST_BYTES >> 30}; give a longer interval, fewer bins or csd=False"
        )
    with shown("Estimating", progress) as advance:
        analysis = Analysis(recording, band, progress=advance, **options)
        memory = analysis.usual_memory(interval) if memory is None else memory
        checks.positive("memory", memory, infinite=True)
        series = analysis.series("y", interval, memory)
        spectra = [_light(with_notes_on(recording, spectrum), csd) for spectrum in series]
        advance(1)
    return Spectrogram(spectra, interval, memory, recording.start)


def _light(spectrum: Spectrum, csd: bool) -> Spectrum:
    kept = {f.name: getattr(spectrum, f.name) for f in fields(spectrum)}
    del kept["csd"], kept["_model"]
    return from_densities(Spectrum, spectrum.psd, spectrum.csd if csd else None, **kept)
