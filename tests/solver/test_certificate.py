import numpy as np
import pytest
import scipy.linalg

from streamspec.model.pair import Pair
from streamspec.model.rational import FLAT
from streamspec.numerics.linalg import Whitener
from streamspec.solver.certificate import certify
from streamspec.solver.moments import MomentMap


@pytest.mark.parametrize("radius", [0.5, 0.99, 0.99999])
@pytest.mark.parametrize("error", [1e-13, 1e-10, 1e-6, 1e-2])
def test_the_bounds_hold_for_an_autoregression(radius, error):
    pair, C = Pair.lags(2, 1), np.array([[radius**2, -radius, 1.0]])
    loop = pair.A - pair.B @ C @ pair.A
    sigma = scipy.linalg.solve_discrete_lyapunov(loop, pair.B @ pair.B.T)
    proof = certify(MomentMap(pair), Whitener((1 + error) * sigma), FLAT, C)
    assert 0.98 * error - 1e-15 / (1 - radius) <= proof.residual <= max(1.02 * error, 1e-8)
    assert proof.clearance <= -np.log(radius)


def test_an_unstable_factor_is_never_certified():
    pair = Pair.lags(1, 1)
    proof = certify(MomentMap(pair), Whitener(np.eye(2)), FLAT, np.array([[-1.001, 1.0]]))
    assert proof.residual == np.inf
