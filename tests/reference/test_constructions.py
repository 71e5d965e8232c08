import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamspec import FilterBank
from streamspec import reference as ref
from tests.support import Planted, distance, noise


@pytest.fixture(params=[(s, r) for s in range(6) for r in (True, False)], ids=str)
def case(request):
    seed, real = request.param
    planted = Planted(seed, real, channels=1 + seed % 2)
    planted.real, planted.circle = real, ref.Circle(planted.bank, 2 * np.pi / 1024)
    planted.psi = planted.circle.psi(planted.prior)
    planted.Lambda = ref.h_inverse(planted.bank, planted.C)
    for name, basis in (("V", ref.factor_basis), ("X", ref.range_basis)):
        members = basis(planted.bank, real=real)
        setattr(planted, name, np.tensordot(noise(seed, len(members)), members, axes=1))
    return planted


def slope(function, size=1e-6):
    return (function(size) - function(-size)) / (2 * size)


def test_the_bases_are_orthonormal_and_of_the_stated_dimension(case):
    n, m = case.bank.B.shape
    dimension = m * n - m * (m - 1) // 2 if case.real else m * (2 * n - m)
    for basis in (f(case.bank, real=case.real) for f in (ref.range_basis, ref.factor_basis)):
        assert_allclose([ref.coordinates(basis, X) for X in basis], np.eye(dimension), atol=1e-12)
    CB = case.V @ case.bank.B
    assert_allclose(np.triu(CB), np.diag(CB.diagonal().real), atol=1e-12)


def test_gamma_and_its_adjoint(case):
    W = noise(0, 1024, len(case.C), len(case.C), real=False)
    Phi = W @ W.conj().swapaxes(1, 2)
    image = ref.gamma(case.circle, Phi)
    pulled_back = np.vdot(ref.gamma_adjoint(case.circle, case.X), Phi) / 1024
    assert np.vdot(case.X, image) == pytest.approx(pulled_back)
    assert distance(ref.project(case.bank, image), image) < 1e-10


def test_what_the_projection_removes_is_the_kernel_of_the_adjoint(case):
    X = noise(0, *case.sigma.shape, real=case.real)
    rest = X + X.conj().T - ref.project(case.bank, X + X.conj().T)
    assert np.abs(rest).max() > 0.01
    assert_allclose(ref.gamma_adjoint(case.circle, rest), 0, atol=1e-9)


def test_h_and_its_inverse_round_trip(case):
    assert distance(ref.h(case.bank, case.Lambda), case.C) < 1e-8
    nearby = case.Lambda + 1e-5 * case.X
    assert distance(ref.h_inverse(case.bank, ref.h(case.bank, nearby)), nearby) < 1e-9
    with pytest.raises(ValueError, match="not in L"):
        ref.h(case.bank, -case.Lambda)


def test_all_the_moment_maps_agree(case):
    assert distance(ref.f(case.circle, case.psi, case.Lambda), case.sigma) < 1e-9
    assert distance(ref.g(case.circle, case.psi, case.C), case.sigma) < 1e-9
    assert distance(ref.g_exact(case.bank, case.prior, case.C), case.sigma) < 1e-10


def test_the_derivatives_match_finite_differences(case):
    circle, bank, psi, C, V, X = case.circle, case.bank, case.psi, case.C, case.V, case.X
    L, dpsi, sigma = case.Lambda, np.cos(circle.angles), 1.5 * case.sigma
    for derivative, function in [
        (ref.df_dpsi(circle, L, dpsi), lambda e: ref.f(circle, psi + e * dpsi, L)),
        (ref.df_dLambda(circle, psi, L, X), lambda e: ref.f(circle, psi, L + e * X)),
        (ref.dg_dpsi(circle, C, dpsi), lambda e: ref.g(circle, psi + e * dpsi, C)),
        (ref.dg_dC(circle, psi, C, V), lambda e: ref.g(circle, psi, C + e * V)),
        (ref.dg_dC_exact(bank, case.prior, C, V), lambda e: ref.g(circle, psi, C + e * V)),
        (ref.dh_inverse(bank, C, V), lambda e: ref.h_inverse(bank, C + e * V)),
        (np.vdot(ref.dJ(circle, psi, L, sigma), X), lambda e: ref.J(circle, psi, L + e * X, sigma)),
    ]:
        assert distance(derivative, slope(function, 1e-7)) < 1e-5


def test_the_solution_minimises_the_dual_function(case):
    least, *others = (
        ref.J(case.circle, case.psi, case.Lambda + e * case.X, case.sigma) for e in (0, -1e-4, 1e-4)
    )
    assert least < min(others) < np.inf
    assert ref.J(case.circle, case.psi, -case.Lambda, case.sigma) == np.inf


def test_the_shifted_basis_is_positive_and_independent(case):
    V, C = ref.shifted_basis(case.bank, case.C), case.C
    for V_k in V:
        form = ref.gamma_adjoint(case.circle, V_k.conj().T @ C + C.conj().T @ V_k)
        assert np.linalg.eigvalsh(form).min() > 0
    basis = ref.factor_basis(case.bank, real=case.real)
    assert np.linalg.matrix_rank([ref.coordinates(basis, V_k) for V_k in V]) == len(basis)


def test_the_newton_direction_inverts_the_jacobian(case):
    Y = ref.dg_dC(case.circle, 0.7 + 0.3 * case.psi, case.C, case.V)
    assert distance(ref.newton_direction(case.bank, case.prior, case.C, Y, t=0.3), case.V) < 1e-5


@pytest.mark.parametrize("real", [True, False])
def test_the_appendix_gives_an_outer_factor(real):
    F, G, H = (noise(k, *shape, real=real) for k, shape in enumerate([(4, 4), (4, 2), (2, 4)]))
    Z = ref.System(0.2 * F, G, H, 20 * np.eye(2) + noise(3, 2, 2, real=real))
    W, z = ref.additive_factor(Z), np.exp(1j * np.arange(7))
    assert_allclose(W.at(z) @ W.at(z).conj().mT, Z.at(z) + Z.at(z).conj().mT, atol=1e-10)
    assert np.abs(np.linalg.eigvals(W.F - W.G @ np.linalg.solve(W.J, W.H))).max() < 1


def test_membership_of_the_set_of_factors():
    bank = FilterBank.lags(1, channels=2)
    assert ref.is_factor(bank, np.array([[0.5, 0, 1, 0], [0, 0, 2, 1]]))
    assert not ref.is_factor(bank, np.array([[1.5, 0, 1, 0], [0, 0, 2, 1]]))
    assert not ref.is_factor(bank, np.array([[0.5, 0, 1, 0.1], [0, 0, 2, 1]]))
    assert not ref.is_factor(bank, np.array([[0.5, 0, 1, 0], [0, 0, 2, -1]]))
