"""A review as saved state. What can be worked out again is left out."""

from typing import Any

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.carry.levels import Levels
from streamspec.carry.lines import Lines, Measures
from streamspec.carry.review import Channels, Review, tones_of
from streamspec.model.settings import Design
from streamspec.numerics.linalg import Array
from streamspec.peaks.line import Line, Source
from streamspec.peaks.resonance import Resonance
from streamspec.spectrum.density import Density

_LINE = ("position", "width", "position_error", "width_error", "spread")
_RESONANCE = ("centre", "width", "height", "level", "tilt", "slope")
_MEASURES = ("centres", "centroids", "widths", "powers", "loose")
_FLAGS = 3  # whether a line has a tone, has a source and is finished
_NUMBERS = len(_LINE) + _FLAGS + len(_RESONANCE) + 2  # with the ends of its core


def state_of(review: Review) -> State:
    density, lines, m = review.density, review.lines, len(review.channels.chosen)
    return {
        "channels": vars(review.channels),
        "density": {
            **{key: getattr(density, key) for key in ("mixing", "angles", "tones", "lags")},
            "table": _packed(density.table),
            "first": density.ends[0],
            "last": density.ends[1],
            "values": density.values,
        },
        "cells": review.levels.cells,
        "bursts": review.levels.bursts,
        "origin": review.tones.origin,
        "lines": np.reshape([_numbers(line) for line in lines.lines], (-1, _NUMBERS)),
        "vectors": np.array([_vectors(line) for line in lines.lines], complex).reshape(-1, 3, m),
        "size": lines.size,
        "cell": lines.cell,
        "measures": vars(review.measures),
        "heights": review.heights,
        "sureness": review.sureness,
        "is_coherent": review.is_coherent,
    }


def loaded(saved: Saved, design: Design) -> Review:
    channels = _channels(saved.part("channels"), design)
    density = _density(saved.part("density"), design, m := len(channels.chosen))
    cells, size = saved.whole("cells", 1), saved.whole("size", 8, 2**32)
    saved.require("cells", len(density.table) % cells == 0)
    numbers = _finite(saved, "lines", (None, _NUMBERS), np.float64)
    vectors = _finite(saved, "vectors", (count := len(numbers), 3, m), np.complex128)
    saved.require("lines", np.all(np.abs(numbers[:, [0, 1, 4, 8, 9]]) <= 2 * size))
    saved.require("lines", np.all(numbers[:, 1:5] >= 0) and np.all(numbers[:, 9:12] > 0))
    try:
        tones = tones_of(density, saved.whole("origin"))
    except np.linalg.LinAlgError:
        raise ValueError("it is damaged: its density is singular") from None
    part = saved.part("measures")
    measures = {key: part.array(key, (count,), np.float64) for key in _MEASURES}
    return Review(
        channels,
        density,
        Levels(density, cells, saved.number("bursts", 1e-3, 1e3)),
        tones,
        Lines(list(map(_line, numbers, vectors)), size, saved.number("cell", 1e-3, 1e3), tones),
        Measures(**measures, patterns=_finite(part, "patterns", (count, m), np.complex128)),
        saved.array("heights", (cells,), np.float64),
        _finite(saved, "sureness", (2,), np.float64),
        saved.get("is_coherent", bool),
    )


def _channels(saved: Saved, design: Design) -> Channels:
    chosen = saved.array("chosen", (None,), np.int64)
    saved.require("chosen", len(chosen) and np.all((chosen >= 0) & (chosen < design.channels)))
    scales = _finite(saved, "scales", chosen.shape, np.float64)
    saved.require("scales", np.all(scales > 0))
    return Channels(chosen, scales, _finite(saved, "mean", chosen.shape, design.dtype))


def _density(saved: Saved, design: Design, m: int) -> Density:
    table = _unpacked(_finite(saved, "table", (None, m, m), np.float64))
    saved.require("table", len(table) > 1 and np.all(table.diagonal(0, 1, 2).real > 0))
    angles, first = _finite(saved, "angles", (None,), np.float64), saved.number("first", -1e9, 1e9)
    saved.require("angles", len(angles))
    return Density(
        design.axis,
        _finite(saved, "mixing", (design.channels, m), None),
        table,
        (first, saved.number("last", first + 3, first + 7)),
        angles,
        _finite(saved, "tones", (len(angles), m), np.complex128),
        _finite(saved, "lags", (len(table),), np.float64),
        saved.number("values", 1e-3, 1e100),
    )


def _finite(saved: Saved, key: str, shape: tuple[int | None, ...], dtype: type | None) -> Array:
    values = saved.array(key, shape, dtype)
    saved.require(key, np.isfinite(values).all())
    return values


def _packed(table: Array) -> Array:
    """Real parts under each diagonal and on it, and imaginary ones over it."""
    return np.where(np.tri(table.shape[1], dtype=bool), table.real, -table.imag.swapaxes(1, 2))


def _unpacked(packed: Array) -> Array:
    lower = np.tril(packed) - 1j * np.triu(packed, 1).swapaxes(1, 2)
    return np.asarray(lower + np.tril(lower, -1).conj().swapaxes(1, 2))


def _numbers(line: Line) -> list[float]:
    flags = line.amplitude is not None, line.source is not None, line.is_finished
    fit, core = [1.0] * len(_RESONANCE), (0.0, 0.0)
    if line.source:
        fit, core = [getattr(line.source.resonance, key) for key in _RESONANCE], line.source.core
    return [*(getattr(line, key) for key in _LINE), *map(float, flags), *fit, *core]


def _vectors(line: Line) -> tuple[Array, ...]:
    source = line.source
    return (line.shape, source.filter, source.pattern) if source else (line.shape,) * 3


def _line(numbers: Array, vectors: Array) -> Line:
    values = numbers.tolist()
    is_tone, has_source, is_finished = map(bool, values[len(_LINE) :][:_FLAGS])
    fields: dict[str, Any] = dict(zip(_LINE, values, strict=False))
    fit = Resonance(**dict(zip(_RESONANCE, values[len(_LINE) + _FLAGS :], strict=False)))
    shape, filter, pattern = vectors
    return Line(
        **fields,
        shape=shape,
        amplitude=shape if is_tone else None,
        source=Source(fit, filter, pattern, (values[-2], values[-1])) if has_source else None,
        is_finished=is_finished,
    )
