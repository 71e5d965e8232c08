"""What an update makes of a snapshot, whichever bank it uses."""

from dataclasses import dataclass, field, replace

from streamspec.model.health import Health, Note
from streamspec.model.peak import Peak
from streamspec.numerics.linalg import Array
from streamspec.solver.continuation import Outcome
from streamspec.solver.subspace import Subspace
from streamspec.spectrum.result import Model


@dataclass(frozen=True)
class Fit:
    """Only one whose status is "ok" has more than its health."""

    health: Health
    csd: Array | None = None
    peaks: list[Peak] = field(default_factory=list)
    model: Model | None = None
    worth: Array | None = None

    def with_notes(self, notes: list[Note]) -> "Fit":
        """They go first, since they may explain the others."""
        return replace(self, health=replace(self.health, notes=(*notes, *self.health.notes)))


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
