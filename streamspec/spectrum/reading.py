"""From a solution to densities and peaks in the user's units."""

import numpy as np

from streamspec.linalg import Array, adjoint, hermitian
from streamspec.model.axis import Axis
from streamspec.solver.continuation import Solved
from streamspec.spectrum.cells import cell_means
from streamspec.spectrum.model import Model
from streamspec.spectrum.peaks import find_peaks
from streamspec.spectrum.result import Peak


def read(
    solved: Solved, axis: Axis, bins: int, mixing: Array, frames: float
) -> tuple[Array, list[Peak]]:
    """`mixing` maps the model's channels to the feed's, and `frames` is what the data is worth."""
    model = Model(solved)
    means = cell_means(model, axis.angle(np.linspace(*axis.band, bins + 1)))
    per_hertz = (2 if axis.one_sided else 1) / axis.rate
    csd = per_hertz * hermitian(mixing @ means @ adjoint(mixing))
    return csd, find_peaks(model, axis, mixing, frames)
