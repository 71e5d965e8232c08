"""How many lags a bank should have: those that best predict data it has not seen.

Costs are minus the log likelihood, in Whittle's form, for `values` independent Fourier values.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamspec.numerics.linalg import Array, adjoint, hermitian

LOADING = 1e-13  # of the diagonal for each state, which keeps a factorisation from breaking down


def toeplitz(lags: Array) -> Array:
    """The covariance of a bank of lags, from (..., order + 1, m, m). It is in Range Gamma."""
    *stack, count, m, _ = lags.shape
    # Each block row is a window on one long row, which runs from the last lag to its adjoint.
    both = np.concatenate(
        [lags[..., :0:-1, :, :], hermitian(lags[..., :1, :, :]), adjoint(lags[..., 1:, :, :])],
        axis=-3,
    )
    row = both.swapaxes(-3, -2).reshape(*stack, m, -1)
    windows = sliding_window_view(row, count * m, axis=-1)[..., ::-m, :]
    sigma: Array = np.array(windows.swapaxes(-3, -2), order="C").reshape(
        *stack, count * m, count * m
    )
    states = np.arange(count * m)
    sigma[..., states, states] *= 1 + LOADING * count * m
    return sigma


def costs(lags: Array, values: float, halved: bool) -> Array:
    """(..., order + 1): the expected cost of each order's maximum-entropy spectrum.

    One Cholesky factor holds every order's prediction error. The values are `halved` if they
    cover half of a circle whose other half mirrors them.
    """
    count, m = lags.shape[-3:-1]
    roots = np.linalg.cholesky(toeplitz(lags)).diagonal(axis1=-2, axis2=-1).real
    logdets = 2 * np.log(roots).reshape(*roots.shape[:-1], count, m).sum(axis=-1)
    return np.asarray(values * (logdets + m) + optimism(np.arange(count), m, values, halved))


def optimism(order: Array, m: int, values: Array | float, halved: bool) -> Array:
    """How much better a fit seems than it is: Akaike's term, as Hurvich and Tsai correct it.

    A lag has m^2 coefficients, but a channel's density suffers only from the number of lags. So
    beyond the fit that chance gives, the charge grows more slowly than m^2.
    """
    regressors = order * m / (2 if halved else 1)
    charged = regressors * (1 + m**-0.25) / 2
    room = np.maximum(values - regressors - m, 0.01 * values / (1 + order))
    return np.asarray(values * m * (2 * charged + m) / room)


def supported(m: int, values: float, halved: bool) -> int:
    """The lags that leave two thirds of the values to spare."""
    return max(0, int((values / (3 * m) - 1 / 3) * (2 if halved else 1)))
