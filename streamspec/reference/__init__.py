"""The paper, construction by construction, for real and complex data. Clear, and slow.

Bin Zhu, "On the Well-Posedness of a Parametric Spectral Estimation Problem and Its Numerical
Solution". Read the modules in this order; docs/method.md lists the errata.

    circle         the bank's G, Gamma and its adjoint             problem formulation
    spaces         Range Gamma, the factors, and their bases       problem formulation; solver
    moment_maps    J, f, g and their partial derivatives           well-posedness
    factorisation  h, its inverse, and the factor of Z + Z*        reformulation; appendix
    lyapunov       g and its Jacobian with no integration          inverse Jacobian
    algorithm      Algorithm 1                                     continuation solver
    feasible       the feasible covariance, which the paper assumes
"""

from streamspec.reference.algorithm import SolutionPath, maximum_entropy, solve
from streamspec.reference.circle import Circle, gamma, gamma_adjoint
from streamspec.reference.factorisation import additive_factor, dh_inverse, h, h_inverse
from streamspec.reference.feasible import nearest_feasible
from streamspec.reference.lyapunov import dg_dC_exact, g_exact, newton_direction, shifted_basis
from streamspec.reference.moment_maps import J, df_dLambda, df_dpsi, dg_dC, dg_dpsi, dJ, f, g
from streamspec.reference.spaces import coordinates, factor_basis, is_factor, project, range_basis
from streamspec.reference.state_space import System

__all__ = [
    "Circle",
    "J",
    "SolutionPath",
    "System",
    "additive_factor",
    "coordinates",
    "dJ",
    "df_dLambda",
    "df_dpsi",
    "dg_dC",
    "dg_dC_exact",
    "dg_dpsi",
    "dh_inverse",
    "f",
    "factor_basis",
    "g",
    "g_exact",
    "gamma",
    "gamma_adjoint",
    "h",
    "h_inverse",
    "is_factor",
    "maximum_entropy",
    "nearest_feasible",
    "newton_direction",
    "project",
    "range_basis",
    "shifted_basis",
    "solve",
]
