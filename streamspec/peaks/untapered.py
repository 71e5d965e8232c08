"""A last fit of steady tones without the taper, wherever that lets in no more noise.

The taper guards against leakage, but it takes weight from the ends, which decide a frequency.
"""

from dataclasses import replace

import numpy as np

from streamspec.fourier.periodogram import Periodogram
from streamspec.fourier.window import Window
from streamspec.numerics.linalg import Array
from streamspec.peaks import modes
from streamspec.peaks.line import Line
from streamspec.peaks.remainder import Remainder
from streamspec.peaks.sinusoids import transform_of
from streamspec.peaks.tones import NEAR, NarrowLine

_MOST_FRAMES, _MOST_TONES = 2**15, 24  # past these the taper costs little, or the refit much
_LEAKAGE = 1.25  # the factor by which the noise around a tone may rise


def sharpened(
    lines: list[Line], rest: Periodogram, remainder: Remainder, forgetting: float, constant: bool
) -> list[Line]:
    """`rest` is the periodogram less these lines' tones. A `constant` was removed from it."""
    tones = [
        line for line in lines if line.source is None and not (line.is_finished or line.spread)
    ]
    window, frames = rest.window, rest.frames
    if frames is None or len(frames) > _MOST_FRAMES or not 0 < len(tones) <= _MOST_TONES:
        return lines
    weights = np.sqrt(forgetting) ** np.arange(len(frames))[::-1] * (window.values > 0)
    bare = Window(weights / np.linalg.norm(weights), window.size)
    plain = replace(rest, window=bare, rows=bare.transform(frames)[:, None])
    better: dict[Line, Line] = {}
    for group in _groups(sorted(tones, key=lambda line: line.position), NEAR * rest.cell):
        positions = np.array([line.position for line in group])
        bins = modes.bins_for(plain, positions.mean(), np.ptp(positions) / 4)
        whitener, values = (
            remainder.whitener(positions.mean()),
            plain.rows[bins % len(rest.rows), 0],
        )
        if _level(values @ whitener) > _LEAKAGE * _level(
            rest.rows[bins % len(rest.rows), 0] @ whitener
        ):
            continue
        for line in group:
            turn = np.exp(1j * rest.angle(line.position) * (bare.centre - window.centre))
            values = values + transform_of(plain, bins, line.position, line.shape * turn)
        refitted = NarrowLine(plain, bins, values, whitener, positions, constant).refitted()
        for old, new in zip(group, refitted, strict=True):
            if abs(new.position - old.position) < 3 * old.position_error:
                better[old] = replace(new, shape=old.shape, amplitude=old.amplitude)
    return [better.get(line, line) for line in lines]


def _groups(tones: list[Line], reach: float) -> list[list[Line]]:
    groups = [[tones[0]]]
    for tone in tones[1:]:
        if tone.position - groups[-1][-1].position < reach:
            groups[-1].append(tone)
        else:
            groups.append([tone])
    return groups


def _level(values: Array) -> float:
    return float(np.sum(np.abs(values) ** 2))
