"""The prior in the form the solver uses: a positive sum of terms |b/a|^2."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.model import lattice
from streamspec.numerics import precision
from streamspec.numerics.linalg import Array

FIT_ANGLES = 2 * np.pi * np.fft.fftfreq(2**15)

_FIT_ORDERS = (0, 1, 2, 4, 8, 16, 32, 64, 128)
_FIT_TOLERANCE = 0.01  # in the logarithm, so about 1 %
_FIT_FLOOR = 1e-12


@dataclass(frozen=True, eq=False)
class Term:
    """|b/a|^2, for polynomials in 1/z with `a` stable and a[0] = 1."""

    b: Array
    a: Array

    @cached_property
    def poles(self) -> Array:
        roots = np.roots(precision.narrow(self.a))
        if precision.is_wide(self.a) and len(roots):
            roots = precision.widen(roots)
            with np.errstate(all="ignore"):  # one Newton step, which a multiple root declines
                step = np.polyval(self.a, roots) / np.polyval(np.polyder(self.a), roots)
            roots = roots - np.where(np.abs(step) < 1e-10, step, 0)
        return roots

    @cached_property
    def realisation(self) -> tuple[Array, Array]:
        """An upper triangular F and a vector c, with Fourier coefficients psi_k = c* F^k c.

        The states are an orthonormal basis that spans b/a, so c holds its coordinates and
        repeated poles need no special care.
        """
        padding = np.zeros(max(0, len(self.b) - len(self.poles)), self.a.real.dtype)
        F, g = lattice.realise(lattice.first_order_sections(np.concatenate([self.poles, padding])))
        numerator = _polynomial_times(self.b.conj(), F, g)
        c = precision.solve(_polynomial_times(self.a.conj(), F, np.eye(len(F))), numerator)
        return F, c[:, 0]

    def factor(self, z: Array) -> Array:
        """b/a at each point of z."""
        delay = 1 / z
        ratio: Array = np.polyval(self.b[::-1], delay) / np.polyval(self.a[::-1], delay)
        return ratio


@dataclass(frozen=True, eq=False)
class Psi:
    """A weighted sum of terms. Sums arise along a continuation path between two priors."""

    terms: tuple[tuple[float, Term], ...]

    @classmethod
    def of(cls, b: Array, a: Array) -> "Psi":
        return cls(((1.0, Term(b, a)),))

    @cached_property
    def mean(self) -> float:
        """psi_0, the integral of psi."""
        total: float = sum(w * np.sum(np.abs(term.realisation[1]) ** 2) for w, term in self.terms)
        return total

    @cached_property
    def is_flat(self) -> bool:
        return all(len(term.b) == len(term.a) == 1 for _, term in self.terms)

    @property
    def is_complex(self) -> bool:
        return any(np.iscomplexobj(t.b) or np.iscomplexobj(t.a) for _, t in self.terms)

    @property
    def poles(self) -> Array:
        return np.concatenate([term.poles for _, term in self.terms])

    def state(self) -> State:
        return {"terms": [{"weight": w, "b": term.b, "a": term.a} for w, term in self.terms]}

    @classmethod
    def load(cls, saved: Saved) -> "Psi":
        (part,) = saved.parts("terms", 1)
        b, a = (part.array(key, (None,)) for key in "ba")
        for key, values in (("b", b), ("a", a)):
            part.require(
                key, 0 < len(values) <= 1024 and np.isfinite(values).all() and values.any()
            )
        return cls(((part.number("weight", 1e-300, 1e300), Term(b, a)),))

    def widened(self) -> "Psi":
        widen = precision.widen
        return Psi(tuple((weight, Term(widen(t.b), widen(t.a))) for weight, t in self.terms))

    def scaled(self, gain: float) -> "Psi":
        return Psi(tuple((gain * weight, term) for weight, term in self.terms))

    def towards(self, other: "Psi", t: float) -> "Psi":
        """(1 - t) self + t other."""
        weights: dict[Term, float] = {}
        for weight, term in self.scaled(1 - t).terms + other.scaled(t).terms:
            weights[term] = weights.get(term, 0.0) + weight
        return Psi(tuple((weight, term) for term, weight in weights.items() if weight > 0))

    def along(self, angles: Array) -> Array:
        """psi on the unit circle."""
        if self.is_flat:
            return np.full(len(angles), self.mean)
        z = np.exp(1j * angles)
        return np.asarray(sum(w * np.abs(term.factor(z)) ** 2 for w, term in self.terms))

    def at(self, z: Array) -> Array:
        """psi at each point of z, continued analytically off the unit circle."""
        if self.is_flat:
            return np.full(len(z), self.mean)
        mirror = 1 / z.conj()
        values = [w * term.factor(z) * term.factor(mirror).conj() for w, term in self.terms]
        total: Array = np.sum(values, axis=0)
        return total


FLAT = Psi.of(np.ones(1), np.ones(1))


def fit(values: Array, wanted: Array, real: bool, most: int = 128) -> Psi:
    """The all-pole fit of lowest order that follows a positive curve to about 1 % where `wanted`.

    The curve is given at `FIT_ANGLES`. One with edges or very sharp features gets the closest of
    the fits tried. That rounds the prior off; the solution still matches the data exactly.
    """
    scale = values.max()
    values = np.maximum(values / scale, _FIT_FLOOR)
    lags: Array = np.fft.ifft(values)[: most + 1]
    lags = lags.real if real else lags
    a, variance = np.ones(1, lags.dtype), float(lags[0].real)
    fits = []
    for order in range(len(lags)):
        if order:  # Levinson's recursion, which keeps every fit stable
            reflection = -(a @ lags[order:0:-1]) / variance
            if abs(reflection) >= 1:
                break
            a = np.append(a, 0) + reflection * np.append(0, a[::-1].conj())
            variance *= 1 - float(abs(reflection)) ** 2
        if order in _FIT_ORDERS:
            error = np.log(values * np.abs(np.fft.fft(a, len(values))) ** 2 / variance)[wanted]
            fits.append((float(np.mean(error**2)), Psi.of(np.sqrt([variance * scale]), a)))
            if np.abs(error).max() <= _FIT_TOLERANCE:
                break
    return min(fits, key=lambda entry: entry[0])[1]


def _polynomial_times(coefficients: Array, F: Array, X: Array) -> Array:
    """(sum coefficients[k] F^k) X."""
    total: Array = coefficients[-1] * X
    for coefficient in coefficients[-2::-1]:
        total = F @ total + coefficient * X
    return total
