"""The whole band's bank of lags and its prior: chosen anew at each update, and solved warm."""

from dataclasses import dataclass

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.design import order, shared
from streamspec.design.learned import is_routine
from streamspec.design.shared import SharedPrior
from streamspec.fourier.cells import MOST_ENTRIES, Cells
from streamspec.fourier.periodogram import FLOOR
from streamspec.model.pair import Pair
from streamspec.model.rational import FLAT, Psi
from streamspec.model.settings import Design
from streamspec.numerics.linalg import Array
from streamspec.solver.certificate import AMPLE
from streamspec.solver.continuation import Outcome, Start
from streamspec.solver.feasible import feasible
from streamspec.solver.guided import guided
from streamspec.solver.robust import solve_sample
from streamspec.solver.subspace import Subspace

DESIGN_CELLS = 2048  # the bank and the prior are chosen on at most so many

_WORTH_A_CHANGE = 2.0  # a stream keeps its number of lags unless another costs this much less


@dataclass(frozen=True)
class Measured:
    """The data in its independent channels, which `mixing` maps to the feed's.

    `online` is the covariance of the most lags as the pipeline summed it, or None where the cells
    are the better measure. `frames` is what either is worth.
    """

    cells: Cells
    online: Array | None
    mixing: Array
    frames: float


@dataclass(frozen=True)
class WholeBandFit:
    """`optimism` is how much better it seems to fit the cells than it would fit new data."""

    problem: Subspace
    outcome: Outcome
    floor: float
    optimism: float


class WholeBand:
    """Holds what one update leaves to the next: the learned prior and the last solution."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._shared = SharedPrior.flat(design.axis.real_model)
        self._grown = 0  # the position at which the prior last tried a new section
        self._last: Start | None = None

    def solve(self, measured: Measured, psi: Psi | None, now: int) -> WholeBandFit:
        """With no `psi`, it is learned. That falls back to flat where the solver cannot follow."""
        cells, m = measured.cells, measured.cells.channels
        cells = cells.coarser(min(DESIGN_CELLS, MOST_ENTRIES // (8 * m * m)))
        supported = order.supported(m, len(cells) * cells.worth, cells.real)
        most, solution = min(self._design.lags, supported, len(cells) // 2), None
        if psi is None:
            # Trying a new section costs several updates, so it is not done at each.
            if grow := is_routine(self._design.memory, self._grown, now):
                self._grown = now
            self._shared = shared.learned(cells, most, self._shared, grow)
            if len(self._shared.roots):
                solution = self._followed(measured, cells, most)
        if solution is None:
            self._shared = SharedPrior.flat(cells.real)
            problem, start, optimism = self._problem(measured, cells, most, psi or FLAT)
            outcome, floor = solve_sample(problem, psi or FLAT, start, AMPLE)
            solution = WholeBandFit(problem, outcome, floor, optimism)
        self._last = solution.outcome.solved
        return solution

    def state(self) -> State:
        last = self._last and self._last.state()
        return {"shared": self._shared.state(), "grown": self._grown, "last": last}

    def load(self, saved: Saved) -> None:
        self._shared = SharedPrior.load(saved.part("shared"), self._design.axis.real_model)
        self._grown = saved.whole("grown")
        self._last = Start.load(saved.part("last")) if saved.has("last") else None

    def _followed(self, measured: Measured, cells: Cells, most: int) -> WholeBandFit | None:
        psi = self._shared.psi
        problem, start, optimism = self._problem(measured, cells, most, psi)
        sigma = feasible(problem.pair, problem.S + FLOOR * problem.white, problem.frames)
        if sigma is None:
            return None
        divided = cells.lags(problem.pair.states // cells.channels - 1, 1 / psi.along(cells.angles))
        outcome = guided(problem.pair, sigma, psi, order.toeplitz(divided), start)
        optimism += self._shared.roots.size
        return WholeBandFit(problem, outcome, FLOOR, optimism) if outcome.solved else None

    def _problem(
        self, measured: Measured, cells: Cells, most: int, psi: Psi
    ) -> tuple[Subspace, Start | None, float]:
        """For the best number of lags under this prior, with a start for it and its optimism."""
        m = cells.channels
        costs = shared.cost_with(cells, np.log(psi.along(cells.angles)), most)
        last = self._last if self._last and self._last.pair.channels == m else None
        if last and (before := last.pair.states // m - 1) <= most:
            costs[before] -= _WORTH_A_CHANGE
        lags = max(int(costs.argmin()), min(1, most))
        pair, online = Pair.lags(lags, m), measured.online
        n = pair.states
        S = order.toeplitz(cells.lags(lags)) if online is None else online[-n:, -n:]
        problem = Subspace(pair, S, np.eye(n), measured.mixing, m, measured.frames)
        optimism = order.optimism(np.array(lags), m, len(cells) * cells.worth, cells.real)
        return problem, last and _with_lags(last, problem), float(optimism)


def _with_lags(start: Start, problem: Subspace) -> Start:
    """The last solution as a start for another number of lags: the oldest are dropped, or zero."""
    if (more := problem.pair.states - start.pair.states) == 0:
        return start
    C = np.pad(start.C, ((0, 0), (more, 0))) if more > 0 else start.C[:, -more:]
    return Start(problem.pair, problem.S, start.psi, C)
