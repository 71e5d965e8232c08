"""The scalar prior psi, as users give it."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from streamspec.base import checks
from streamspec.model import rational
from streamspec.model.axis import Axis
from streamspec.model.rational import Psi
from streamspec.numerics.linalg import EPS, Array

_MAX_COEFFICIENTS = 513


class Prior:
    """A guess at the spectrum's shape, shared by all channels. Its level does not matter.

    The estimate matches the data whatever the prior is; the prior fills in what the bank leaves
    open. Build one with `flat`, `learned`, `rational`, `table` or `function`.
    """

    _source: Psi | Callable[[Array], ArrayLike]
    _is_learned = False

    def __init__(self) -> None:
        self._source = rational.FLAT

    @classmethod
    def flat(cls) -> "Prior":
        """No guess, and none is learned: each bank gives its maximum-entropy spectrum."""
        return cls()

    @classmethod
    def learned(cls) -> "Prior":
        """A stream's own spectrum over the last twenty memories, which fresh data then corrects.

        It steadies a short memory on a signal whose fine structure lasts. Where there is no
        stream to learn from, as in `estimate`, it is the same as giving no prior.
        """
        prior = cls()
        prior._is_learned = True
        return prior

    @classmethod
    def rational(cls, b: ArrayLike, a: ArrayLike = (1,)) -> "Prior":
        """|b/a|^2, with coefficients as in `scipy.signal.lfilter`, at the feed's own rate."""
        numerator, denominator = _polynomial("b", b), _polynomial("a", a)
        roots = np.roots(denominator)
        if (outside := np.abs(roots) > 1).any():
            # Reflecting a root in the unit circle changes the modulus only by a constant.
            gain = denominator[0] * np.prod(np.abs(roots[outside]))
            roots[outside] = 1 / roots[outside].conj()
            stable = np.poly(roots)
            denominator = gain * (stable if np.iscomplexobj(denominator) else stable.real)
        prior = cls()
        prior._source = Psi.of(numerator / denominator[0], denominator / denominator[0])
        return prior

    @classmethod
    def table(cls, freqs: ArrayLike, values: ArrayLike) -> "Prior":
        """Positive densities at ascending frequencies in Hz.

        They are interpolated in the logarithm and held level beyond the table's ends.
        """
        knots, levels = checks.finite("freqs", freqs, 1), checks.finite("values", values, 1)
        if len(knots) != len(levels):
            raise ValueError(f"the table has {len(knots)} freqs but {len(levels)} values")
        if np.iscomplexobj(knots) or np.any(np.diff(knots) <= 0):
            raise ValueError("freqs must be real and strictly ascending")
        return cls.function(_Table(knots, np.log(_densities(levels, knots))))

    @classmethod
    def function(cls, density: Callable[[Array], ArrayLike]) -> "Prior":
        """A function from an array of frequencies in Hz to positive densities."""
        if not callable(density):
            raise TypeError(f"density must be a function of frequency, not {density!r}")
        prior = cls()
        prior._source = density
        return prior

    @property
    def _is_complex(self) -> bool:
        return isinstance(self._source, Psi) and self._source.is_complex

    def _on(self, axis: Axis) -> Psi:
        """The prior as the model on this axis sees it."""
        source = self._source
        if self._is_complex and axis.one_sided:
            raise ValueError("the prior has complex coefficients, but the samples are real")
        if isinstance(source, Psi) and (source.is_flat or axis.decimation == 1):
            return source
        signed = axis.hertz(rational.FIT_ANGLES)
        hertz = np.abs(signed) if axis.one_sided else signed
        step = axis.rate / len(hertz)
        inside = np.clip(hertz, axis.band[0] + step / 2, axis.band[1] - step / 2)
        if isinstance(source, Psi):
            values = source.at(np.exp(2j * np.pi * hertz / axis.fs)).real
        else:  # a user's curve need only make sense inside the band
            values = _densities(checks.numeric("the prior's result", source(inside)), inside)
        if axis.decimation > 1:
            # The two ends of the zoom's range meet. Join them smoothly, outside the band.
            outside = np.clip(6 * np.abs(signed - axis.centre) / axis.rate - 2, 0, 1)
            blend, seam = np.sin(np.pi / 2 * outside) ** 2, np.log(values[outside > 0.99]).mean()
            values = values ** (1 - blend) * np.exp(blend * seam)
        return rational.fit(values, np.abs(hertz - inside) <= step, axis.real_model)


class _Table:
    def __init__(self, knots: Array, logarithms: Array) -> None:
        self._knots, self._logarithms = knots, logarithms

    def __call__(self, hertz: Array) -> Array:
        values: Array = np.exp(np.interp(hertz, self._knots, self._logarithms))
        return values


def _densities(values: Array, hertz: Array) -> Array:
    if values.shape not in ((), hertz.shape):
        raise ValueError(f"the prior gave shape {values.shape} for {len(hertz)} frequencies")
    values = np.broadcast_to(values, hertz.shape)
    if not (good := np.isfinite(values) & (values.real > 0) & (values.imag == 0)).all():
        i = int(good.argmin())
        raise ValueError(f"a prior must be positive and finite, not {values[i]} at {hertz[i]:g} Hz")
    return values.real.astype(np.float64)


def _polynomial(name: str, value: ArrayLike) -> Array:
    coefficients = checks.finite(name, np.atleast_1d(checks.numeric(name, value)), 1)
    coefficients = np.trim_zeros(coefficients)
    if not 0 < len(coefficients) <= _MAX_COEFFICIENTS:
        raise ValueError(
            f"{name} must have from 1 to {_MAX_COEFFICIENTS} coefficients, not all zero"
        )
    # A multiple root scatters by far more than rounding, so look at the value, not the radius.
    angles = np.angle(np.roots(coefficients))
    nearby = np.abs(np.polyval(coefficients, np.exp(1j * angles)))
    if np.any(nearby <= 16 * EPS * np.abs(coefficients).sum()):
        raise ValueError(
            f"{name} has a root on the unit circle, at angle {angles[nearby.argmin()]:.4g}; "
            "a prior must be positive and finite at every frequency"
        )
    return coefficients
