"""A bank in the form the algorithms use: a small core pair, repeated for each channel."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg

from streamspec.model import lattice
from streamspec.numerics.linalg import Array, frozen, gramian_root, kron_apply, norm, powers
from streamspec.numerics.triangular import solve_shifted


@dataclass(frozen=True, eq=False)
class Pair:
    """A = core_A kron I and B = core_B kron I, with `copies` the size of I.

    A pair that mixes its channels is its own core, with one copy. `sections` is set when the
    core is a lattice cascade.
    """

    core_A: Array
    core_B: Array
    copies: int
    sections: Array | None = None

    @classmethod
    def cascade(cls, poles: Array, channels: int) -> "Pair":
        sections = lattice.sections_for(poles)
        return cls(*lattice.realise(sections), channels, sections)

    @classmethod
    def lags(cls, p: int, channels: int) -> "Pair":
        sections = lattice.first_order_sections(np.zeros(p + 1))
        return cls(np.eye(p + 1, k=1), np.eye(p + 1, 1, k=-p), channels, sections)

    @classmethod
    def from_matrices(cls, A: Array, B: Array) -> "Pair":
        """Recognises lags, and any other pair that treats every channel alike."""
        m = B.shape[1]
        if len(A) % m == 0:
            alike = cls(A[::m, ::m].copy(), B[::m, ::m].copy(), m)
            for known in (cls.lags(len(A) // m - 1, m), alike):
                if np.array_equal(known.A, A) and np.array_equal(known.B, B):
                    return known
        return cls(A, B, 1)

    @cached_property
    def A(self) -> Array:
        return frozen(np.kron(self.core_A, np.eye(self.copies)))

    @cached_property
    def B(self) -> Array:
        return frozen(np.kron(self.core_B, np.eye(self.copies)))

    @property
    def states(self) -> int:
        return len(self.core_A) * self.copies

    @property
    def channels(self) -> int:
        return int(self.core_B.shape[1]) * self.copies

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.core_A)

    @property
    def is_separable(self) -> bool:
        """Whether each state depends on one channel only."""
        return self.copies == self.channels

    @cached_property
    def is_lags(self) -> bool:
        return self.sections is not None and not self.sections[:, [1, 3]].any()

    @cached_property
    def _schur(self) -> tuple[Array, Array]:
        triangle, basis = scipy.linalg.schur(self.core_A, output="complex")
        return triangle, basis

    @cached_property
    def poles(self) -> Array:
        """The core's poles."""
        return (
            self._schur[0].diagonal() if self.sections is None else lattice.poles_of(self.sections)
        )

    @property
    def radius(self) -> float:
        return float(np.abs(self.poles).max())

    def delay(self, angles: Array) -> Array:
        """The group delay in frames, for one channel: the stretch of time seen at each angle."""
        return lattice.group_delay(self.poles, angles) / int(self.core_B.shape[1])

    def same_as(self, other: "Pair") -> bool:
        return self is other or (
            np.array_equal(self.A, other.A) and np.array_equal(self.B, other.B)
        )

    def with_channels(self, channels: int) -> "Pair":
        """The same separable bank for another number of channels."""
        return self if channels == self.channels else replace(self, copies=channels)

    def orthonormal(self) -> "Pair":
        """A pair with A A* + B B* = I that gives the same spectra, and is well conditioned."""
        if self.sections is not None:
            return self
        root = gramian_root(self.core_A, self.core_B)
        A, B = np.linalg.solve(root, self.core_A @ root), np.linalg.solve(root, self.core_B)
        return Pair(A, B, self.copies)

    def settling(self, tolerance: float = 1e-6) -> int:
        """The frames after which an orthonormal pair has forgotten its initial state."""
        if self.is_lags:
            return len(self.core_A)
        powers = [self.core_A]
        while norm(powers[-1]) > tolerance and len(powers) < 60:
            powers.append(powers[-1] @ powers[-1])
        frames, reached = 0, np.eye(len(self.core_A))
        for exponent in reversed(range(len(powers))):
            if norm(further := reached @ powers[exponent]) > tolerance:
                frames, reached = frames + 2**exponent, further
        return frames + 1

    def apply_A(self, X: Array) -> Array:
        if self.is_lags:
            return np.concatenate([X[self.copies :], np.zeros_like(X[: self.copies])])
        return kron_apply(self.core_A, X)

    def response(self, C: Array, z: Array) -> Array:
        """C G(z), with G = (zI - A)^-1 B, at each point of z: shape (len(z), rows of C, m).

        In memory, z runs fastest.
        """
        weights = C.reshape(len(C), -1, self.copies).swapaxes(1, 2).reshape(-1, len(self.core_A))
        if self.is_lags:
            G = powers(1 / z, len(self.core_A))
            weights = weights[:, ::-1].copy()
        else:
            G, weights = self._schur_response(z), weights @ self._schur[1]
        product: Array = weights @ G if np.iscomplexobj(weights) else weights @ G.view(float)
        return product.view(complex).reshape(len(C), self.channels, len(z)).transpose(2, 0, 1)

    def core_response(self, z: Array) -> Array:
        """The G(z) of a core with one input: shape (core states, len(z))."""
        values: Array = self._schur[1] @ self._schur_response(z)
        return values

    def _schur_response(self, z: Array) -> Array:
        """Shape (core states, inputs * len(z))."""
        triangle, basis = self._schur
        return solve_shifted(triangle, basis.conj().T @ self.core_B, z)
