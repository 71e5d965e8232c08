"""One spectrum of all the data."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from streamspec.base import checks
from streamspec.base.progress import Advance, shown
from streamspec.inputs import choice
from streamspec.inputs.series import as_arguments
from streamspec.model.bank import FilterBank
from streamspec.model.health import Note
from streamspec.model.labels import Key, Labels
from streamspec.model.prior import Prior
from streamspec.model.settings import Settings
from streamspec.offline import of_frames
from streamspec.recordings.analysis import Analysis
from streamspec.recordings.recording import Recording
from streamspec.spectrum.result import Spectrum, labelled

_BEFORE_THE_SOLVE = 0.9  # of the progress


def estimate(
    y: Any,
    fs: float | None = None,
    band: tuple[float, float] | None = None,
    *,
    bank: FilterBank | None = None,
    prior: Prior | None = None,
    bins: int | None = None,
    remove_mean: bool = True,
    envelope: bool | tuple[float, float] = False,
    screen: bool = True,
    transient: bool | None = None,
    select: Key | Iterable[Key] | None = None,
    channels: Sequence[str] | None = None,
    units: str | Sequence[str] | None = None,
    progress: bool | Advance = False,
) -> Spectrum:
    """The spectrum of a whole recording, with every frame weighed alike.

    The arguments from `band` to `transient` are those of `Estimator`.

    Args:
        y: an array, (frames, channels) or 1-D; what `read` returns; a pandas DataFrame or Series;
            an xarray DataArray or Dataset; an MNE Raw; or an ObsPy Stream or Trace. All but an
            array bring their own rate, names, units and gaps. NaN is a missing sample.
        fs: the sample rate in Hz. An array needs it, and for the others it replaces their own.
        select: some of the channels, by name, position or a pattern such as "EEG*".
        channels: names for an array's columns, or in place of the chosen channels' own.
        units: the same for their units; one stands for all.
        progress: True for a bar, or a function to call with the share that is done.

    Examples:
        >>> import numpy as np
        >>> t = np.arange(400) / 100
        >>> y = np.sin(2 * np.pi * 12.3 * t) + 0.1 * np.random.default_rng(0).standard_normal(400)
        >>> [round(peak.frequency, 1) for peak in estimate(y, fs=100.0).peaks]
        [12.3]
    """
    if choice.kind_of(y) == "array" and select is None and not progress:
        samples, fs = checks.frames("y", y), choice.needed(fs)
        choice.check_length(*samples.shape)
        count, options = samples.shape[1], (bins, remove_mean, envelope, screen, transient)
        settings = Settings(fs, count, band, math.inf, bank, prior, *options)
        own = None if channels is None and units is None else Labels.of(count, channels, units)
        return labelled(of_frames(settings, samples), own)
    recording = choice.as_recording(y, fs, select, channels, units)
    with shown("Estimating", progress) as advance:
        spectrum = Analysis(
            *(recording, band, prior, envelope, screen, transient),
            progress=_in_one_sweep(advance, passes=1 if recording.gapless else 2),
            bank=bank,
            bins=bins,
            remove_mean=remove_mean,
        ).spectrum("y")
        advance(1)
    return with_notes_on(recording, spectrum)


def with_notes_on(recording: Recording, spectrum: Spectrum) -> Spectrum:
    """What was assumed of another library's object has nowhere else to be told."""
    notes = [Note("input", f"Of the input: {as_arguments(note)}.") for note in recording.notes]
    health = replace(spectrum.health, notes=(*spectrum.health.notes, *notes))
    return replace(spectrum, health=health) if notes else spectrum


def _in_one_sweep(advance: Advance, passes: int) -> Advance:
    """The first of two passes only looks for gaps, which is quick."""
    done, last = 0, 0.0

    def tell(share: float) -> None:
        nonlocal done, last
        done, last = done + (share <= last), share
        if done >= passes - 1:
            advance(_BEFORE_THE_SOLVE * share)

    return tell
