"""Peaks from the poles of one solution, as a user's bank and `solve` give.

Most poles only shape the background. One is a peak when it makes a summit of its own, and when
noise would seldom make such a summit anywhere in the band.
"""

from dataclasses import replace

import numpy as np
from scipy.special import gammainccinv

from streamspec.model.peak import Peak, peak_of
from streamspec.numerics.linalg import Array
from streamspec.peaks.summits import Mode, ProminenceGrid, Summit
from streamspec.spectrum.fitted import FittedModel, in_feed_units
from streamspec.spectrum.innovations import Innovations
from streamspec.spectrum.model import Model

_FALSE_ALARMS = 0.003
_SELECTION = 1.15  # what choosing the bank from the same frames adds to an error, by simulation
_CLEAR_OF_THE_ENDS = 3.0  # standard errors
_ONE_LINE = 1.5  # radians times frames: a quarter of a Fourier cell
_LINE = 0.05  # a line's width, times the bank's delay
_SAME_SHAPE = 0.8
_CHANCE = 6.0  # the visibility that noise gives a pole, in states a frame
_LOCAL_CHANCE = 2.5  # the same where the bank rings long, in the states that serve one angle


def find_peaks(fitted: FittedModel) -> list[Peak]:
    axis, pair = fitted.axis, fitted.solved.pair
    system = Innovations.of(fitted.solved, fitted.frames)
    model, variances, visibilities = system.model(fitted.solved.psi)
    angles = np.angle(model.poles)
    hertz = axis.hertz(angles)
    possible = (axis.band[0] <= hertz) & (hertz <= axis.band[1]) & (model.widths < 1)
    chosen = np.flatnonzero(possible & (model.poles.imag > 0) if axis.real_model else possible)
    chosen = chosen[
        ~(visibilities[chosen] < _by_chance(fitted, angles[chosen], model.widths[chosen]))
    ]
    if not len(chosen):
        return []
    residues = _residues(model, chosen)
    shapes = np.linalg.svd(residues)[0][:, :, 0]
    grid = ProminenceGrid(model, axis.real_model, pair.states / pair.channels, fitted.frames)
    measures = (values[chosen] for values in (angles, model.widths, variances, visibilities))
    modes = map(Mode, *measures, shapes, residues)
    found = [(mode, summit) for mode in modes if (summit := grid.summit(mode))]
    kept: list[tuple[Mode, Summit]] = []
    for mode, summit in sorted(found, key=lambda entry: entry[1].misfit):
        # Several broad poles can share one summit; the one that fits it best stands for it.
        taken = any(
            abs(summit.angle - top.angle)
            < max(min(mode.width, other.width) / 2, _ONE_LINE / fitted.frames)
            and abs(np.vdot(mode.shape, other.shape)) ** 2 > _SAME_SHAPE
            for other, top in kept
        )
        if not taken and _significant(fitted, mode, summit):
            kept.append((mode, summit))
    peaks = [_peak(fitted, _exact(fitted, mode), summit) for mode, summit in kept]
    peaks = sorted((peak for peak in peaks if peak.power > 0), key=lambda peak: peak.frequency)
    return [replace(peak, id=number) for number, peak in enumerate(peaks)]


def _exact(fitted: FittedModel, mode: Mode) -> Mode:
    """A line as the whole model has it, since cutting states costs it a few percent of its power.

    A tone that drifts shows as two poles a small part of a Fourier cell apart. They are one line.
    """
    delay = fitted.solved.pair.delay(np.array([mode.angle]))[0]
    if mode.width * delay > _LINE:
        return mode
    model = Model.of(fitted.solved)
    distances = np.abs(model.poles - np.exp(1j * mode.angle))
    if distances.min() * delay > _LINE:
        return mode
    near = np.flatnonzero(distances <= max(_ONE_LINE / fitted.frames, distances.min()))
    residues = _residues(model, near)
    alike = np.abs(np.linalg.svd(residues)[0][:, :, 0] @ mode.shape.conj()) ** 2 > _SAME_SHAPE
    powers, near = np.trace(residues[alike], axis1=1, axis2=2), near[alike]
    if not powers.sum().real > 0:
        return mode
    angle = mode.angle + np.angle(
        powers @ model.poles[near] / powers.sum() / np.exp(1j * mode.angle)
    )
    width = np.abs(powers) @ model.widths[near] / np.abs(powers).sum()
    return replace(mode, angle=angle, width=width, covariance=residues[alike].sum(axis=0))


def _by_chance(fitted: FittedModel, angles: Array, widths: Array) -> Array:
    """The visibility that noise can give each pole."""
    pair, around = fitted.solved.pair, angles[:, None] + widths[:, None] * np.arange(-2, 3)
    crowding = min(pair.states / fitted.frames, 0.9)
    delays = pair.delay(around.ravel()).reshape(around.shape).max(axis=1)
    local = _LOCAL_CHANCE * delays * pair.channels / fitted.frames
    reached: Array = np.maximum(_CHANCE * crowding / (1 - crowding) ** 2, local)
    return reached


def _significant(fitted: FittedModel, mode: Mode, summit: Summit) -> bool:
    """Whether the summit's log likelihood over a flat background passes what noise reaches.

    For a tone, that is its height in the periodogram over the mean height around it.
    """
    if np.isinf(fitted.frames):
        return True
    # At 0 Hz and at the Nyquist frequency, chance turns two real poles into a pair.
    margin = _CLEAR_OF_THE_ENDS * np.sqrt(len(mode.shape)) * _pole_error(fitted, mode, summit)
    if fitted.axis.real_model and min(mode.angle, np.pi - mode.angle) < margin:
        return False
    evidence = _frames(fitted, mode) * mode.width * (_zero(mode, summit) - 1) ** 2 / 2
    return bool(evidence > gammainccinv(len(mode.shape), _FALSE_ALARMS / fitted.frames))


def _zero(mode: Mode, summit: Summit) -> float:
    """Where the line's skirts meet the background, in half-widths: the root of its height."""
    if np.isnan(mode.visibility):
        return float(np.exp(summit.prominence / 2))
    return float((np.sqrt(mode.visibility) + np.sqrt(1 + mode.visibility)) ** 2)


def _frames(fitted: FittedModel, mode: Mode) -> float:
    """The frames that count at the mode's angle."""
    return fitted.frames * float(fitted.kept(np.array([mode.angle]))[0])


def _residues(model: Model, chosen: Array) -> Array:
    """The residue of Phi / z at each chosen pole, by a small contour: the power it holds.

    The contour takes in poles that nearly coincide, whose separate residues would be huge.
    """
    poles, widths = model.poles[chosen], model.widths[chosen]
    apart = np.abs(poles[:, None] - model.poles)
    nearest = np.where(apart > widths[:, None] / 256, apart, np.inf).min(axis=1)
    steps = np.minimum(widths * np.abs(poles) / 8, nearest / 4)[:, None] * 1j ** np.arange(4)
    points = poles[:, None] + steps
    values = model.continued(points.ravel())
    values = values.reshape(len(poles), 4, *values.shape[1:])
    weights = (points - poles[:, None]) / points  # the steps as rounding left them
    residues: Array = np.mean(weights[:, :, None, None] * values, axis=1)
    return residues


def _peak(fitted: FittedModel, mode: Mode, summit: Summit) -> Peak:
    axis, angle = fitted.axis, np.array([mode.angle])
    hertz, covariance = axis.rate / (2 * np.pi), in_feed_units(mode.covariance, fitted.mixing, axis)
    power = np.trace(covariance).real / fitted.kept(angle)[0]
    error = hertz * _pole_error(fitted, mode, summit)
    frequency, shape = float(axis.hertz(angle)[0]), fitted.mixing @ mode.shape
    return peak_of(
        frequency, hertz * mode.width, power, shape, error * _steadiness(fitted, mode), error
    )


def _steadiness(fitted: FittedModel, mode: Mode) -> float:
    """How much better a frequency is known if the phase holds over the whole record.

    A mode's phase wanders, and the error of its frequency is set by that. A tone's is set by the
    noise at the record's two ends, over as many frames as the bank sees at once.
    """
    ends = fitted.solved.pair.delay(np.array([mode.angle]))[0] / fitted.frames
    return float(np.sqrt(min(1, 0.5 * ends + (mode.width * fitted.frames / 2) ** 2)))


def _pole_error(fitted: FittedModel, mode: Mode, summit: Summit) -> float:
    """The standard error of a pole's angle, and equally of its width."""
    frames, zero = _frames(fitted, mode), _zero(mode, summit)
    # Least squares on a known state, then the price of a background that hides the state.
    variance = (
        mode.variance * np.exp(2 * mode.width) / (2 * frames) * ((zero + 1) / (zero - 1)) ** 2
    )
    return _SELECTION * float(np.sqrt(variance))
