"""Channels whose long gaps differ: each group on its own frames, and all on those that they share.

A group's own fit gives its densities and peaks. The fit of all the channels gives only what lies
between the groups, which is rescaled to match (after Anderson's estimate for monotone gaps).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from streamspec.fourier import segments
from streamspec.fourier.taper import tapered
from streamspec.memory.channels import only
from streamspec.model.health import Note
from streamspec.model.peak import Peak
from streamspec.model.rational import Psi
from streamspec.model.settings import Design
from streamspec.numerics.linalg import Array, adjoint, hermitian
from streamspec.spectrum.result import Model
from streamspec.stages.gaps import covered
from streamspec.stream.fit import Fit
from streamspec.stream.steady import SteadyModel

_COMMON = 0.1  # of the frames, short of which each pair of channels is given its own
_ERRORS = 4.0


@dataclass(frozen=True)
class _Parts:
    groups: list[Model]
    joint: Model | None

    def band_powers(self, edges: Array) -> Array:
        return np.asarray(sum(model.band_powers(edges) for model in self.groups))

    def granger(self, source: int, target: int, given: list[int], hertz: Array) -> Array:
        if self.joint is None:
            raise ValueError("causality needs frames that the channels have in common")
        return self.joint.granger(source, target, given, hertz)


def grouped(
    design: Design,
    first: SteadyModel,
    frames: Array,
    breaks: Sequence[int],
    groups: list[list[int]],
    psi: Psi | None,
    now: int,
) -> Fit:
    """The `first` group is solved warm."""
    fits, kept = [], []
    for group in groups:
        model = first if group is groups[0] else SteadyModel(design)
        fit = model.fit(tapered(only(frames, group), design, breaks), psi, now)
        if fit.csd is not None:
            fits.append(fit)
            kept.append(group)
    if len(fits) < 2:
        return fits[0] if fits else fit
    frames = only(frames, sorted(channel for group in kept for channel in group))
    cover = covered(frames, breaks)
    if cover.all(axis=1).sum() >= max(_COMMON * cover.any(axis=1).sum(), 4 * design.frames_needed):
        joint = SteadyModel(design).fit(tapered(frames, design, breaks), psi, now)
    else:
        joint = SteadyModel(design).fit(segments.pairwise(design, frames, breaks), psi, now)
    csd = np.asarray(sum(fit.csd for fit in fits if fit.csd is not None))
    told = [note for fit in fits for note in fit.health.notes]
    if joint.csd is not None:
        csd = _with_blocks(joint.csd, csd, kept)
        told += [note for note in joint.health.notes if note.channel is None]
    if joint.csd is None or not np.all(cover.T @ cover):
        text = "Some channels have too few frames in common, so their cross-spectra read zero."
        told.append(Note("missing_channel", text))
    health = replace(
        fits[0].health,
        residual=max(fit.health.residual for fit in fits),
        rank=joint.health.rank or sum(fit.health.rank for fit in fits),
        states=sum(fit.health.states for fit in fits),
        notes=tuple(told),
    )
    peaks = [_as_one(lines, joint, csd, design) for lines in _alike(fits, design, len(frames))]
    models = _Parts([fit.model for fit in fits if fit.model], joint.model)
    worth = np.ones((len(csd), design.channels), np.float32)
    for fit, group in zip(fits, kept, strict=True):
        worth[:, group] = 1 if fit.worth is None else fit.worth[:, group]
    return Fit(health, csd, sorted(peaks, key=lambda peak: peak.frequency), models, worth)


def _with_blocks(joint: Array, blocks: Array, groups: list[list[int]]) -> Array:
    """Each group is filtered so as to have its own block, which keeps the whole definite."""
    filters = np.zeros_like(joint)
    for group in groups:
        at = np.ix_(range(len(joint)), group, group)
        scales = np.sqrt(blocks[at].diagonal(axis1=1, axis2=2).real) + 1e-150
        new, old = (part[at] / scales[:, :, None] / scales[:, None, :] for part in (blocks, joint))
        filters[at] = _power(new, 0.5) @ _power(old, -0.5) * scales[:, :, None] / scales[:, None, :]
    return hermitian(filters @ joint @ adjoint(filters))


def _power(matrices: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(matrices)
    is_kept = values > 1e-12 * values[:, -1:]
    powers = np.where(is_kept, values, 1) ** exponent * is_kept
    return np.asarray(vectors * powers[:, None, :] @ adjoint(vectors))


def _alike(fits: list[Fit], design: Design, count: int) -> list[list[Peak]]:
    """The peaks that are one line, with at most one from each group."""
    lines: list[list[Peak]] = []
    for fit in fits:
        free = list(lines)
        for peak in sorted(fit.peaks, key=lambda peak: -peak.power):
            near = min(free, key=lambda line: abs(line[0].frequency - peak.frequency), default=None)
            if near and _are_one(near[0], peak, design.axis.rate / count):
                free = [line for line in free if line is not near]
                near.append(peak)
            else:
                lines.append([peak])
    return lines


def _are_one(a: Peak, b: Peak, resolution: float) -> bool:
    reach = sum(_ERRORS * p.frequency_error + p.damping * abs(p.frequency) for p in (a, b))
    return abs(a.frequency - b.frequency) <= reach + resolution


def _as_one(peaks: list[Peak], joint: Fit, csd: Array, design: Design) -> Peak:
    """Each group's part of the shape is turned to the phase that it has in the joint fit."""
    if len(peaks) == 1:
        return peaks[0]
    values: dict[str, Any] = {}
    for name in ("frequency", "damping"):
        errors = np.array([getattr(peak, f"{name}_error") for peak in peaks]) + 1e-100
        values[name] = float(np.average([getattr(p, name) for p in peaks], weights=errors**-2))
        values[f"{name}_error"] = float(errors.min())  # their noise may be one and the same
    parts = [np.sqrt(peak.power) * peak.shape for peak in peaks]
    cell = np.abs(design.axis.centres(len(csd)) - values["frequency"]).argmin()
    twins = [peak.shape for peak in joint.peaks if _are_one(peak, peaks[0], 0.0)]
    guide = twins[0] if len(twins) == 1 else csd[cell] @ parts[0]
    shape = sum(part * np.exp(1j * np.angle(np.vdot(part, guide))) for part in parts)
    shape = np.asarray(shape) / shape[np.abs(shape).argmax()]
    power = sum(peak.power for peak in peaks)
    return replace(peaks[0], **values, power=power, shape=shape / np.linalg.norm(shape))
