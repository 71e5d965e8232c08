"""A mode in several channels: one source with a resonance, among others that are level there.

The likelihood is raised by turns in the resonance and in the filter that picks the source out, as
in independent vector extraction. So close modes are told apart by their shapes, and the cost of a
mode does not depend on how many others there are.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from streamspec.fourier.periodogram import FLOOR, Periodogram
from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array, adjoint
from streamspec.peaks import resonance
from streamspec.peaks.contrast import LEAST_HEIGHT, beyond_chance
from streamspec.peaks.line import Line, Source, skirts
from streamspec.peaks.remainder import series_power
from streamspec.peaks.resonance import Resonance

LEAST_REACH = 24  # Fourier cells on each side of a line, in which it is fitted
_REACH = 8  # half-widths, likewise
_WIDER = 3  # the factor by which the last fit tries to reach further
_CELLS = 64  # bins are merged into at least so many
_TURNS, _STEERINGS = 4, 2
_SAME_FILTER = 0.9
_DIRECTIONS = 6  # in which a filter is steered
_LOADING = 0.1  # of the skirts at the edge of the fit


def bins_for(periodogram: Periodogram, centre: float, width: float, wider: float = 1) -> Array:
    return periodogram.around(centre, wider * max(LEAST_REACH * periodogram.cell, _REACH * width))


@dataclass(frozen=True)
class _Fit:
    """A resonance on cells of so many bins from `first`, centred at `x`."""

    resonance: Resonance
    first: int
    cell: int
    x: Array
    weights: Array
    line: Array
    model: Array


def extracted(
    periodogram: Periodogram, rows: Array, whitener: Array, start: Source, others: list[Line]
) -> list[Source]:
    """The source nearest `start`: with its filter steered, and then as it was."""
    source, fit = _settled(periodogram, rows, start, others)
    if not others:
        source, fit = _whole_hump(periodogram, rows, source, fit)
    steered = source
    for _ in range((_STEERINGS - bool(start.resonance.height)) * (len(whitener) > 1)):
        before = steered.filter
        steered, fit = _settled(periodogram, rows, _steered(rows, whitener, steered, fit), others)
        if abs(np.vdot(before, steered.filter)) ** 2 > _SAME_FILTER:
            break
    return [source] if steered is source else [steered, source]


def widened(periodogram: Periodogram, rows: Array, source: Source, others: list[Line]) -> Source:
    """Fitted on more bins, to pin the background down, if they agree with the fewer (Lepski)."""
    near = source.resonance
    # Past a third of its frequency, a mode's skirts depend on what the sensor measures.
    room = 2 / 3 / resonance.steepest_tilt(periodogram, near.centre)
    if (wider := min(_WIDER, room / max(LEAST_REACH * periodogram.cell, _REACH * near.width))) <= 1:
        return source
    far = _fitted(periodogram, rows, source, others, wider).resonance
    if far.width > near.width and LEAST_HEIGHT * far.level < near.level:
        # The background of the fewer bins may have been the mode's own skirts.
        broad = _settled(periodogram, rows, replace(source, resonance=far), others)[0]
        wide = _fitted(periodogram, rows, broad, others, wider).resonance
        if not _is_better(
            periodogram, rows, source, _fitted(periodogram, rows, source, others), wide
        ):
            return replace(broad, resonance=wide)
    moved = far.centre - near.centre, far.width - near.width
    if abs(moved[0]) > 2 * near.centre_error or abs(moved[1]) > 2 * near.width_error:
        return source
    errors = np.hypot([far.centre_error, far.width_error], np.divide(moved, 2))
    return replace(source, resonance=far._replace(centre_error=errors[0], width_error=errors[1]))


def as_line(periodogram: Periodogram, rows: Array, source: Source, others: list[Line]) -> Line:
    """Its power is its share of the data, so that it is right whatever the line's true shape."""
    fit, window, (low, high) = source.resonance, periodogram.window, source.core
    bins = bins_for(periodogram, fit.centre, max(fit.width, (high - low) / _REACH))
    x, power = bins + 0.5, series_power(rows, source.filter, bins[0], len(bins), 1)
    line, reach = fit.line(x), 2 * max(fit.width, periodogram.cell)
    model = line + fit.background(x) + skirts(others, x, source.filter)
    shares = line / model * np.minimum(power, resonance.outlying(periodogram.worth) * model)
    own = (x >= min(low, fit.centre - reach)) & (x <= max(high, fit.centre + reach))
    if (excess := (power - model + line)[own]).sum() > 0:
        shares[own] = excess
    covered = np.diff(np.arctan((x[[0, -1]] + (-0.5, 0.5) - fit.centre) / fit.width))[0]
    total = shares.sum() + fit.height * fit.width * (np.pi - covered)
    if window.has_gaps:  # they scatter part of it further off
        total /= window.leakage[(bins - round(fit.centre)) % window.size].sum()
    blur = window.resolution / (2 * np.pi)  # the half-width that the record's ends add
    # A line is known no better than it would be with no noise at all.
    least = np.sqrt(blur * max(fit.width, blur) / periodogram.averages)
    errors = (
        max(fit.centre_error, least),
        max(fit.width_error, least) * (1 + fit.width_error / max(fit.width, blur)),
    )
    width = max(fit.width - blur / (1 + 3 * blur * fit.width / window.resolution**2), least * blur)
    found = Line(
        fit.centre, width, *errors, source.pattern * np.sqrt(total / window.size), None, source
    )
    if periodogram.frames is None and fit.width < periodogram.cell:
        return _from_moments(periodogram, x, np.maximum(shares, 1e-300), fit.level, found)
    return found


def _settled(
    periodogram: Periodogram, rows: Array, source: Source, others: list[Line]
) -> tuple[Source, _Fit]:
    """Fitted again until the bins suit its width."""
    least = LEAST_REACH * periodogram.cell / _REACH
    for _ in range(_TURNS):
        before, fit = source.resonance.width, _fitted(periodogram, rows, source, others)
        source = replace(source, resonance=fit.resonance)
        if 0.75 < max(fit.resonance.width, least) / max(before, least) < 1.33:
            break
    return replace(source, pattern=_pattern_of(rows, source.filter, fit, others)), fit


def _whole_hump(
    periodogram: Periodogram, rows: Array, source: Source, fit: _Fit
) -> tuple[Source, _Fit]:
    """The broader resonance that it stands on, if it is only a chance crest of that."""
    narrow = source.resonance
    bins = bins_for(periodogram, narrow.centre, narrow.width, _WIDER)
    ends = series_power(rows, source.filter, bins[0], _REACH, len(bins) // _REACH)[[0, -1]]
    if LEAST_HEIGHT * ends.max() > narrow.level:
        return source, fit
    width = _WIDER * max(narrow.width, periodogram.cell)
    broad, broad_fit = _settled(
        periodogram, rows, replace(source, resonance=Resonance(narrow.centre, width)), []
    )
    is_own = _is_better(periodogram, rows, source, fit, broad.resonance)
    return (source, fit) if is_own or broad.resonance.width < narrow.width else (broad, broad_fit)


def _is_better(
    periodogram: Periodogram, rows: Array, source: Source, fit: _Fit, other: Resonance
) -> bool:
    """Whether the fit is better on its own bins than the other resonance, beyond chance."""
    power = series_power(rows, source.filter, fit.first, len(fit.x), fit.cell)
    known = np.maximum(fit.model - fit.resonance.total(fit.x), 0)
    ratios = power / (other.total(fit.x) + known), power / fit.model
    loss, own_loss = (fit.weights @ (ratio - np.log(ratio)) for ratio in ratios)
    return bool((loss - own_loss) * fit.cell * periodogram.worth > beyond_chance(1, len(rows)))


def _fitted(
    periodogram: Periodogram, rows: Array, source: Source, others: list[Line], wider: float = 1
) -> _Fit:
    start = source.resonance
    bins = bins_for(periodogram, start.centre, start.width, wider)
    cell = max(1, min(len(bins) // _CELLS, int(start.width / 3)))
    x = bins[: len(bins) - cell + 1 : cell] + cell / 2
    power = series_power(rows, source.filter, bins[0], len(x), cell)
    known = skirts(others, x, source.filter)
    worth, tilt = cell * periodogram.worth, resonance.steepest_tilt(periodogram, start.centre)
    fit, weights = resonance.fitted(start, x, power, known, worth, source.core, tilt)
    line = fit.line(x)
    return _Fit(fit, bins[0], cell, x, weights, line, line + fit.background(x) + known)


def _pattern_of(rows: Array, filter: Array, fit: _Fit, others: list[Line]) -> Array:
    """The channels' regression on the source, with little weight where other modes are loud."""
    weights = fit.weights * fit.line / fit.model
    if others and len(filter) > 1:
        loudness = skirts(others, fit.x)
        weights /= loudness + loudness.mean() / _REACH + 1e-300
    return _regression(rows, filter, fit.first, fit.cell, weights)


def _from_moments(
    periodogram: Periodogram, x: Array, shares: Array, level: float, line: Line
) -> Line:
    """A line narrower than the segments resolve has their kernel's shape, and not a resonance's."""
    window, reach = periodogram.window, 3 * periodogram.cell
    near = np.abs(x - line.position) <= reach
    x, shares = x[near], shares[near]
    centre, noise = float(x @ shares / shares.sum()), level / shares.sum()
    blur = np.sum(np.diff(window.values) ** 2) * (window.size / (2 * np.pi)) ** 2
    spread = (x - centre) ** 2 @ shares / shares.sum() - blur
    width = max(float(spread), noise) * np.pi / (2 * reach)  # of a resonance cut off at the reach
    variance = 2 * min(blur, reach**2) * noise + reach**3 * noise**2 + width / 4
    error = float(np.sqrt(variance / periodogram.worth))
    return replace(
        line,
        position=centre,
        width=width,
        position_error=error,
        width_error=max(error, resonance.NARROWEST),
    )


def _steered(rows: Array, whitener: Array, source: Source, fit: _Fit) -> Source:
    """With the filter whose series is most like the model. Its resonance is to be fitted anew."""
    # Without this noise, the filter would turn the source down to fit the channels' own.
    loading = _LOADING * fit.line.min() * np.vdot(source.pattern, source.pattern).real + FLOOR
    plain, scaled = _covariances(
        rows, fit.first, fit.cell, np.array([fit.weights, fit.weights / fit.model]), loading
    )
    basis = whitener
    if len(basis) > _DIRECTIONS:  # the loudest, the one that stands out most, and the filter itself
        loudest = np.linalg.eigh(plain)[1][:, 2 - _DIRECTIONS :]
        clearest = whitener @ np.linalg.eigh(adjoint(whitener) @ plain @ whitener)[1][:, -1]
        basis = np.linalg.qr(np.column_stack([loudest, clearest, source.filter]))[0]
    back = adjoint(basis)
    _, vectors, failed = lapack.zhegv(back @ scaled @ basis, back @ plain @ basis)
    filter = source.filter if failed else basis @ vectors[:, 0]
    filter = filter / np.sqrt(np.vdot(filter, filter).real)
    freedom = max(source.freedom, basis.shape[1] - 1)
    return replace(
        source, resonance=source.resonance._replace(height=0.0), filter=filter, freedom=freedom
    )


@kernel
def _covariances(rows: Array, first: int, cell: int, weights: Array, loading: float) -> Array:
    """The sum of conj(y) y over cells, with white noise added, for each row of weights."""
    m = rows.shape[2]
    sums, part = np.zeros((len(weights), m, m), np.complex128), np.empty((m, m), np.complex128)
    for k in range(weights.shape[1]):
        for c in range(m):
            for d in range(m):
                part[c, d] = cell * loading * (c == d)
        for at in range(first + k * cell, first + (k + 1) * cell):
            for row in rows[at % len(rows)]:
                for c in range(m):
                    for d in range(m):
                        part[c, d] += np.conj(row[c]) * row[d]
        for i in range(len(weights)):
            for c in range(m):
                for d in range(m):
                    sums[i, c, d] += weights[i, k] * part[c, d]
    return sums


@kernel
def _regression(rows: Array, filter: Array, first: int, cell: int, weights: Array) -> Array:
    pattern, total = np.zeros(len(filter), np.complex128), 1e-300
    for k in range(len(weights)):
        for at in range(first + k * cell, first + (k + 1) * cell):
            for row in rows[at % len(rows)]:
                value = 0j
                for c in range(len(row)):
                    value += row[c] * filter[c]
                total += weights[k] * (value.real**2 + value.imag**2)
                for c in range(len(row)):
                    pattern[c] += weights[k] * row[c] * np.conj(value)
    for c in range(len(pattern)):
        pattern[c] /= total
    return pattern
