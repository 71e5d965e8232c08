"""One spectrum from a whole recording, which may come in blocks."""

from collections.abc import Iterable

from streamspec.design.settings import Design
from streamspec.samples import Samples
from streamspec.spectrum.result import Spectrum
from streamspec.stages.pipeline import Pipeline
from streamspec.update import Updater


def whole_spectrum(design: Design, blocks: Iterable[Samples], length: int, name: str) -> Spectrum:
    """`name` is what an error calls the recording."""
    pipeline, updater = Pipeline(design), Updater(design)
    # One that is too long to hold is designed on its opening, and run on the rest.
    opening = design.history * design.axis.decimation if design.first_layout else None
    for block in blocks:
        frames = block.samples
        if block.index is not None and block.index > pipeline.index:
            if opening is not None and block.index >= opening:  # a gap would flush the history
                _settle(pipeline, updater)
                opening = None
            pipeline.skip(block.index - pipeline.index)
        if opening is not None and (wanted := opening - pipeline.index) <= len(frames):
            pipeline.feed(frames[:wanted])
            _settle(pipeline, updater)
            frames, opening = frames[wanted:], None
        pipeline.feed(frames)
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


def _settle(pipeline: Pipeline, updater: Updater) -> None:
    updater.designer.settle(pipeline.snapshot())
    if handover := updater.designer.handover:
        pipeline.adopt(handover)
