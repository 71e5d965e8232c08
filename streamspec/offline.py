"""One spectrum from a whole recording, which may come in blocks."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain

import numpy as np

from streamspec.base.samples import Samples
from streamspec.decays.blows import found_in
from streamspec.model.settings import Design, Settings
from streamspec.numerics.linalg import Array
from streamspec.numerics.threads import single_threaded
from streamspec.spectrum.result import Spectrum
from streamspec.stages.gaps import at_rest, empty_frames, runs_of, stretches_of, typical_length
from streamspec.stream.pipeline import Pipeline
from streamspec.stream.update import Updater

_RUNG = 2**21  # samples, up to which a record is searched for blows before it is zoomed


def of_frames(settings: Settings, samples: Array) -> Spectrum:
    run = typical_length(stretches_of(runs_of(~empty_frames(samples))))
    return whole_spectrum(settings, [Samples(samples, 0)], len(samples), run, "y")


@single_threaded
def whole_spectrum(
    settings: Settings, blocks: Iterable[Samples], length: int, run: int, name: str
) -> Spectrum:
    """There must be a block. `run` is typical of its stretches, and `name` is for errors."""
    blocks = iter(blocks)
    first = next(blocks)
    is_complex, blocks = np.iscomplexobj(first.samples), chain([first], blocks)
    design = settings.design(is_complex, length, run)
    if design.decimators and design.transient is not False and length * design.channels <= _RUNG:
        # A zoom would blur the start of a blow and cut off its end.
        blocks = iter(kept := [replace(block, samples=block.samples.copy()) for block in blocks])
        frames: Array = np.concatenate([block.samples for block in kept], dtype=design.input_dtype)
        frames = np.where(np.isfinite(frames), frames, at_rest(frames))
        if len(frames) and found_in(frames, settings.remove_mean, bool(design.transient)):
            spectrum = _spectrum(settings.design(is_complex, length, run=0), kept, length)
            if any(note.code == "transient" for note in spectrum.health.notes):
                return spectrum
    spectrum = _spectrum(design, blocks, length)
    if spectrum.health.status == "starved":
        missing = spectrum.health.missing
        raise ValueError(
            f"{name} is too short: its {length} frames"
            + (f", {missing} of them missing (NaN or infinite)," if missing else "")
            + " are too few for "
            + ("this bank" if design.pair else f"{design.channels} channels")
        )
    return spectrum


def _spectrum(design: Design, blocks: Iterable[Samples], length: int) -> Spectrum:
    pipeline = Pipeline(design)
    for block in blocks:
        if block.index is not None and block.index > pipeline.index:
            pipeline.skip(block.index - pipeline.index)
        pipeline.feed(block.samples)
    if pipeline.index < length:
        pipeline.skip(length - pipeline.index)
    pipeline.flush()
    return Updater(design).update(pipeline.snapshot())
