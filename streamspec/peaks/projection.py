"""The kernels that fit tones to bins: Golub and Pereyra's variable projection.

They work in real numbers. A row holds each bin's real and imaginary part in turn, and then zeros
up to a length that vectorises well. A tone has two rows: its transform for the amplitudes 1 and i.
"""

from weakref import WeakKeyDictionary

import numpy as np

from streamspec.fourier.periodogram import FLOOR
from streamspec.fourier.window import KERNEL_REACH, KERNEL_STEPS, Window
from streamspec.numerics.jit import helper, kernel
from streamspec.numerics.linalg import Array

# The window's size, whether tones have mirror images, the first bin, and the number of bins.
Span = tuple[int, bool, int, int]

_ITERATIONS = 30
_SETTLED = 1e-3  # of the noise in one bin: a change in energy that ends the descent
_CREEPING = 0.05  # likewise, for tones so close that the fit is of no use unless they part again
_DEPENDENT = 1e-18  # the energy of a row that adds nothing to those before it
_NODES = np.arange(-2, 4)  # the table's entries from which a value is interpolated


def _lagrange() -> Array:
    """(2, nodes, powers): each node's polynomial, and its slope as the tone moves up by bins."""
    others = [_NODES[node != _NODES] for node in _NODES]
    values = [np.poly(rest) / np.prod(n - rest) for n, rest in zip(_NODES, others, strict=True)]
    return np.array([values, [np.append(0, -KERNEL_STEPS * np.polyder(p)) for p in values]])


_LAGRANGE = _lagrange()
_TABLES: WeakKeyDictionary[Window, Array] = WeakKeyDictionary()


def table_of(window: Window) -> Array:
    """The window's kernel with a row for each fraction of a bin, so a tone's bins are adjacent."""
    if (table := _TABLES.get(window)) is None:
        run = KERNEL_STEPS + len(_NODES) - 1
        runs = np.lib.stride_tricks.sliding_window_view(window.tone, run)
        chosen = runs[KERNEL_STEPS + _NODES[0] :: KERNEL_STEPS][: 2 * KERNEL_REACH]
        table = _TABLES[window] = np.ascontiguousarray(chosen.T).view(float)
    return table


def tails_of(table: Array, size: int, reach: float) -> float:
    """The share of its energy that a tone halfway between two bins has beyond a reach."""
    inside = 2 * min(int(reach), size // 2)
    core = table[KERNEL_STEPS // 2 - _NODES[0], 2 * KERNEL_REACH - inside :][: 2 * inside]
    return max(1 - float(core @ core) / size, 0.0)


@helper
def _weight(order: int, node: int, fraction: float) -> float:
    weight = 0.0
    for power in range(len(_NODES)):
        weight = weight * fraction + _LAGRANGE[order, node, power]
    return weight


@helper
def _place(table: Array, span: Span, position: float, order: int, rows: Array, row: int) -> None:
    """Write a tone's two rows from `row` on: its transform (order 0), or the slope of that (1).

    Indices are unsigned where a check for negative ones would keep a loop from being vectorised.
    """
    size, real, first, count = span
    reach = min(size // 2, KERNEL_REACH)
    for image in range(2):
        for k in range(rows.shape[1]):
            rows[row + image, k] = 0.0
        scaled = (first + 0.5 + (2 * image - 1) * position) * KERNEL_STEPS
        steps = int(np.floor(scaled))
        start, p = (steps // KERNEL_STEPS + reach) % size - reach, steps % KERNEL_STEPS
        start -= size * (start >= reach)
        while image <= real and start + count > -reach:  # twice, if the bins run round the circle
            low, x, sign = max(-reach - start, 0), scaled - steps, 1 - 2 * image * order
            a, b, c = _weight(order, 0, x), _weight(order, 1, x), _weight(order, 2, x)
            d, e, f = _weight(order, 3, x), _weight(order, 4, x), _weight(order, 5, x)
            for k in range(2 * low, 2 * min(reach - start, count)):
                at = np.uint64(k + 2 * (start + KERNEL_REACH))
                value = a * table[p, at] + b * table[p + 1, at] + c * table[p + 2, at]
                value += d * table[p + 3, at] + e * table[p + 4, at] + f * table[p + 5, at]
                rows[row + image, np.uint64(k)] = sign * value
            start -= size
    for k in range(count):
        re, im = np.uint64(2 * k), np.uint64(2 * k + 1)
        x, y, u, v = rows[row, re], rows[row, im], rows[row + 1, re], rows[row + 1, im]
        rows[row, re], rows[row, im] = x + u, y + v
        rows[row + 1, re], rows[row + 1, im] = v - y, x - u


@kernel
def transform(table: Array, span: Span, position: float, amplitude: Array, values: Array) -> None:
    """Fill in the (bins, channels) of one tone's transform."""
    rows = np.empty((2, 2 * len(values)))
    _place(table, span, position, len(rows) - 2, rows, len(rows) - 2)
    for c in range(len(amplitude)):
        a, b = amplitude[c].real, amplitude[c].imag
        for k in range(len(values)):
            re, im = 2 * k, 2 * k + 1
            values[k, c] = complex(
                a * rows[0, re] + b * rows[1, re], a * rows[0, im] + b * rows[1, im]
            )


@helper
def _regress(rows: Array, basis: int, fitted: int, weights: Array) -> float:
    """Least squares by modified Gram-Schmidt, which returns the energy left in the fitted rows.

    The first `basis` rows become orthonormal, and the triangle that gives them back starts
    `weights`. The rest lose what those span, and the first `fitted` of them get their weights.
    """
    energy = 0.0
    for j in range(basis + fitted):
        total = 0.0
        for k in range(rows.shape[1]):
            total += rows[j, k] * rows[j, k]
        if j >= basis:
            energy += total
            for i in range(basis - 1, -1, -1):
                for later in range(i + 1, basis):
                    weights[j, i] -= weights[j, later] * weights[later, i]
                weights[j, i] /= weights[i, i] + (weights[i, i] == 0)
            continue
        scale = 1 / np.sqrt(total) if total > _DEPENDENT else 0.0
        weights[j, j] = total * scale
        for k in range(rows.shape[1]):
            rows[j, k] *= scale
        for i in range(j + 1, len(rows)):
            total = 0.0
            for k in range(rows.shape[1]):
                total += rows[i, k] * rows[j, k]
            weights[i, j] = total
            for k in range(rows.shape[1]):
                rows[i, k] -= total * rows[j, k]
    return energy


@kernel
def descend(
    table: Array,
    span: Span,
    series: Array,
    positions: Array,
    closest: float,
    rows: Array,
    weights: Array,
    steps: Array,
) -> float:
    """Gauss-Newton with Kaufman's Jacobian, which returns the energy that the tones leave.

    It moves the last positions, one for each column of `steps`, and gives up on tones that stay
    within `closest`. `rows` are left with an orthonormal basis of the tones, the series' residuals,
    and the moving tones' slopes. `weights` and `steps` are what `_regress` makes of the rows and of
    the Jacobian, whose last row is the residuals.
    """
    basis, count, width = 2 * len(positions), len(series), rows.shape[1]
    free, least, share = len(steps) - 1, np.inf, 0.0
    held, jacobian = len(positions) - free, np.empty((free + 1, count * width))
    for iteration in range(_ITERATIONS + 1):
        for j in range(len(positions) + free):
            order = int(j >= len(positions))
            _place(table, span, positions[j - order * free], order, rows, 2 * j + order * count)
        for c in range(count):
            for k in range(width):
                rows[basis + c, k] = series[c, k]
        energy = _regress(rows, basis, count, weights)
        gain, noise = least - energy, energy / span[3]
        if not free or not abs(gain) > _SETTLED * noise or iteration == _ITERATIONS:
            break
        if gain < 0:
            move = -share * (0.75 if iteration < _ITERATIONS - 1 else 1.0)
            share += move
        else:
            for c in range(count):
                at = np.uint64(c * width)
                for j in range(free):
                    a, b = (
                        weights[basis + c, 2 * (held + j)],
                        weights[basis + c, 2 * (held + j) + 1],
                    )
                    slope = basis + count + 2 * j
                    for k in range(width):
                        jacobian[j, at + np.uint64(k)] = a * rows[slope, k] + b * rows[slope + 1, k]
                for k in range(width):
                    jacobian[free, at + np.uint64(k)] = rows[basis + c, k]
            _regress(jacobian, free, len(steps) - free, steps)
            largest, nearest = 0.0, np.inf
            for j in range(free):
                largest = max(largest, abs(steps[free, j]))
                for i in range(held, held + j):
                    nearest = min(nearest, abs(positions[i] - positions[held + j]))
            if not 1e-10 < largest < np.inf or (nearest < closest and gain < _CREEPING * noise):
                break
            least = energy
            move = share = min(1.0, 0.5 / largest)
        for j in range(free):
            positions[held + j] += move * steps[free, j]
    return energy


@kernel
def best_trial(
    table: Array,
    span: Span,
    positions: Array,
    closest: float,
    rows: Array,
    basis: int,
    trials: tuple[float, float, float],
) -> float:
    """Where one more tone would explain the most, or NaN if every trial is `closest` to a tone.

    The first `basis` rows are orthonormal and span the tones, and the rest are residuals. The
    trials are a start, a stop and a step.
    """
    tone = np.empty((2, rows.shape[1]))
    best, most, zero = np.nan, -np.inf, len(tone) - 2  # a literal would compile `_place` again
    for t in range(int(np.ceil((trials[1] - trials[0]) / trials[2]))):
        trial, nearest = trials[0] + t * trials[2], np.inf
        for j in range(len(positions)):
            nearest = min(nearest, abs(positions[j] - trial))
        if nearest <= closest:
            continue
        _place(table, span, trial, zero, tone, zero)
        # The Gram matrix of the trial's rows beside the basis, and that of their correlations.
        uu = uv = vv = aa = ab = bb = 0.0
        for k in range(rows.shape[1]):
            u, v = tone[0, k], tone[1, k]
            uu, uv, vv = uu + u * u, uv + u * v, vv + v * v
        for j in range(len(rows)):
            a = b = 0.0
            for k in range(rows.shape[1]):
                a, b = a + tone[0, k] * rows[j, k], b + tone[1, k] * rows[j, k]
            if j < basis:
                uu, uv, vv = uu - a * a, uv - a * b, vv - b * b
            else:
                aa, ab, bb = aa + a * a, ab + a * b, bb + b * b
        ridge = 1e-12 * abs(uu + vv) + _DEPENDENT
        uu, vv = uu + ridge, vv + ridge
        gain = (vv * aa - 2 * uv * ab + uu * bb) / (uu * vv - uv * uv)
        if gain > most:
            best, most = trial, gain
    return best


@kernel
def mixed_power(rows: Array, direction: Array, power: Array) -> float:
    """Fill in the power of `direction` times the last rows, floored, and return its sum."""
    first, total = len(rows) - len(direction), 0.0
    for k in range(len(power)):
        x = y = 0.0
        for c in range(len(direction)):
            u, v = rows[first + c, 2 * k], rows[first + c, 2 * k + 1]
            x += direction[c].real * u - direction[c].imag * v
            y += direction[c].real * v + direction[c].imag * u
        power[k] = x * x + y * y + FLOOR
        total += power[k]
    return total
