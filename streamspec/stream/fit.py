"""What an update makes of a snapshot, whichever bank it uses."""

from collections.abc import Generator
from dataclasses import dataclass, field, replace
from typing import TypeAlias, TypeVar

from streamspec.carry.review import Review
from streamspec.fourier.cells import diagonal
from streamspec.model.health import Health, Note
from streamspec.model.peak import Peak
from streamspec.numerics.linalg import Array
from streamspec.solver.continuation import Outcome
from streamspec.solver.subspace import Subspace
from streamspec.spectrum.density import Density
from streamspec.spectrum.fitted import FittedModel
from streamspec.spectrum.intervals import with_tones
from streamspec.spectrum.result import Model

Result = TypeVar("Result")
Steps: TypeAlias = Generator[int, None, Result]  # each tells its work, in fits of one line


@dataclass(frozen=True)
class Fit:
    """Only one whose status is "ok" has more than its health."""

    health: Health
    csd: Array | None = None
    peaks: list[Peak] = field(default_factory=list)
    model: Model | None = None
    worth: Array | None = None
    review: Review | None = None  # to carry forward

    def with_notes(self, notes: list[Note]) -> "Fit":
        """They go first, since they may explain the others."""
        return replace(self, health=replace(self.health, notes=(*notes, *self.health.notes)))


def drawn(
    health: Health,
    density: Density,
    peaks: list[Peak],
    bins: int,
    scatter: Array,
    whole: FittedModel | None = None,
) -> Fit:
    """On the result's cells. `whole` is the one solution that the density is, if it is one."""
    csd = density.cell_means(bins)
    worth = with_tones(density.worth(bins, scatter), diagonal(csd), peaks, density.axis.band)
    return Fit(health, csd, peaks, density.summary(whole), worth)


def unfactored() -> Fit:
    text = (
        "A matrix could not be factored, for rounding error. Channels that are nearly "
        "copies of one another can do this, so try leaving one out."
    )
    return Fit(Health("failed", notes=(Note("failed", text),)))


def health_of(problem: Subspace, outcome: Outcome, floor: float) -> Health:
    health = Health(
        "ok", steps=outcome.steps, rank=problem.rank, states=problem.pair.states, floor=floor
    )
    if outcome.solved:
        return replace(health, residual=outcome.solved.residual, warm_start=outcome.warm_start)
    text = (
        f"No solution passed its check, even with {floor:g} of the power added as noise. "
        "A prior that is very low where the data is loud does this, so try another or none."
    )
    return replace(health, status="failed", notes=(Note("failed", text),))
