"""A solved spectrum as its stream publishes it: with its channels, its readings and their notes."""

from dataclasses import fields, replace
from typing import Any

from streamspec import Note, Spectrum, StreamSpectrum
from streamspec.transport.readings import BandLevel
from streamspec_services.daemon.settings import StreamSettings
from streamspec_services.daemon.throttle import ThrottledLog
from streamspec_services.sensors.fault import Condition


def published(
    spectrum: Spectrum,
    settings: StreamSettings,
    labels: tuple[list[str], list[str]],
    condition: Condition,
    log: ThrottledLog,
    **origin: Any,
) -> StreamSpectrum:
    """`origin` has the fields that say when and in which run it was made."""
    levels: list[BandLevel] = []
    notes = [Note(f.kind, f.reason) for f in condition.faults if f.kind == "rate_mismatch"]
    for band in settings.bands:
        try:
            levels += band.levels(spectrum, *labels, condition.broken)
        except ValueError as error:  # only the feed could show it, and the spectra must go on
            notes.append(Note("unusable_band", f"The band {band.name} cannot work: {error}."))
            log.warn(f"the band {band.name} cannot work", error)
    health = replace(spectrum.health, notes=(*spectrum.health.notes, *notes))
    return StreamSpectrum(
        **{f.name: getattr(spectrum, f.name) for f in fields(Spectrum)} | {"health": health},
        **origin,
        stream=settings.name,
        channels=labels[0],
        units=labels[1],
        bands=levels,
        named_peaks=[peak.find(spectrum) for peak in settings.peaks],
        envelope=bool(settings.envelope),
    )
