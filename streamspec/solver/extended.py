"""A second try in extended precision, for problems at the edge of what float64 can hold.

A loud tone where the prior is low puts a pole within 1e-12 of the unit circle. The moments then
magnify a rounding error by the inverse of that distance, and by the covariance's condition
number. Whitening removes the second factor, and `longdouble` covers much of the first.
"""

import numpy as np

from streamspec.model.pair import Pair
from streamspec.model.rational import Psi
from streamspec.numerics import precision
from streamspec.numerics.linalg import Array, Whitener, adjoint, congruence, hermitian, norm, stein
from streamspec.solver.certificate import Certificate, certify, closed_loop
from streamspec.solver.continuation import MAX_RESIDUAL, Outcome, Solved, continuation
from streamspec.solver.moments import MomentMap, gain

_MAX_STATES = 128  # a failure takes many seconds at this size
_ROUNDINGS = 32
_POLE_ERROR = 16 * float(np.finfo(np.longdouble).eps)
_GOOD = 1e-5


def extended_continuation(pair: Pair, sigma: Array, psi: Psi) -> Outcome:
    """The cold path. The factor is rounded to float64 before it is checked."""
    if not precision.AVAILABLE or pair.states > _MAX_STATES:
        return Outcome(None, 0)
    whitener = Whitener(sigma)
    root = precision.widen(whitener.root)
    whiten = precision.inverse(root)
    given = hermitian(whiten @ sigma @ adjoint(whiten))
    wide_pair, exact = _feasible_problem(whiten @ pair.apply_A(root), whiten @ pair.B, given)
    slack = float(np.linalg.norm(precision.narrow(exact - given), 2))
    if not slack < MAX_RESIDUAL / 2:
        return Outcome(None, 0)
    wide_psi = psi.widened()
    outcome = continuation(wide_pair, exact, wide_psi)
    if outcome.solved is None:
        return outcome

    # The check cannot place a pole more finely than its own precision allows.
    ringing = stein(closed_loop(wide_pair, Whitener(exact), outcome.solved.C), np.eye(len(exact)))
    slack += np.inf if ringing is None else _POLE_ERROR * norm(ringing)

    # Rounding can move a sharp pole by more than its width. Each harmless rescaling rounds anew.
    moments, white, wide_C = MomentMap(wide_pair), Whitener(exact), outcome.solved.C @ whiten
    best, least = wide_C, np.inf
    for k in range(_ROUNDINGS):
        C = precision.narrow(wide_C * (1 + k * np.pi * 1e-13))
        if (error := certify(moments, white, wide_psi, C @ root).residual) < least:
            best, least = C, error
        if least < _GOOD * 2**k and least < MAX_RESIDUAL / 4:
            break
    if not least + slack <= MAX_RESIDUAL / 2:  # the rest is for the error of the check itself
        return Outcome(None, outcome.steps)
    loop, K = closed_loop(pair, whitener, best), whitener.whiten(gain(pair, best))
    proof = Certificate(whitener, loop, K, least + slack)
    return Outcome(Solved(pair, sigma, psi, best, proof), outcome.steps)


def _feasible_problem(A: Array, B: Array, sigma: Array) -> tuple[Pair, Array]:
    """The pair without the part of A along B, and sigma moved exactly into Range Gamma.

    That part is huge once whitened, and neither the closed loop nor Range Gamma depends on it.
    """
    complement = np.eye(len(A)) - B @ precision.solve(adjoint(B) @ B, adjoint(B))
    contraction = complement @ (complement @ A)
    for _ in range(2):
        outside = hermitian(congruence(complement, sigma) - congruence(contraction, sigma))
        correction = stein(A, congruence(complement, outside))
        sigma = sigma if correction is None else sigma - correction
    return Pair(contraction, B, 1), sigma
