"""One spectrum from a whole recording, which may come in blocks."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from streamspec.base import checks
from streamspec.base.samples import Samples
from streamspec.model.bank import FilterBank
from streamspec.model.prior import Prior
from streamspec.model.settings import Design, Settings
from streamspec.spectrum.result import Spectrum
from streamspec.stages.gaps import typical_run
from streamspec.stream.pipeline import Pipeline
from streamspec.stream.update import Updater


def estimate(
    y: ArrayLike,
    fs: float,
    band: tuple[float, float] | None = None,
    *,
    bank: FilterBank | None = None,
    prior: Prior | None = None,
    bins: int | None = None,
    remove_mean: bool = True,
    envelope: bool | tuple[float, float] = False,
) -> Spectrum:
    """The spectrum of a whole recording, (frames, channels) or 1-D, with every frame weighed alike.

    The other arguments are those of `Estimator`.

    >>> t = np.arange(400) / 100
    >>> y = np.sin(2 * np.pi * 12.3 * t) + 0.1 * np.random.default_rng(0).standard_normal(400)
    >>> [round(peak.frequency, 1) for peak in estimate(y, fs=100.0).peaks]
    [12.3]
    """
    samples, fs = checks.frames("y", y), checks.positive("fs", fs)
    length, channels = samples.shape
    if channels > max(length, 1):
        raise ValueError(
            f"y has {length} frames of {channels} channels, which is too short; "
            "if it is (channels, frames), transpose it"
        )
    settings = Settings(fs, channels, band, math.inf, bank, prior, bins, remove_mean, envelope)
    design = settings.design(np.iscomplexobj(samples), length, typical_run(samples))
    return whole_spectrum(design, [Samples(samples, 0)], length, "y")


def whole_spectrum(design: Design, blocks: Iterable[Samples], length: int, name: str) -> Spectrum:
    """`name` is what an error calls the recording."""
    pipeline, updater = Pipeline(design), Updater(design)
    for block in blocks:
        if block.index is not None and block.index > pipeline.index:
            pipeline.skip(block.index - pipeline.index)
        pipeline.feed(block.samples)
    if pipeline.index < length:
        pipeline.skip(length - pipeline.index)
    spectrum = updater.update(pipeline.snapshot())
    if spectrum.health.status == "starved":
        missing = spectrum.health.missing
        raise ValueError(
            f"{name} is too short: its {length} frames"
            + (f", {missing} of them missing (NaN or infinite)," if missing else "")
            + " are too few for "
            + ("this bank" if design.pair else f"{design.channels} channels")
        )
    return spectrum
