"""What an update makes of a snapshot, whichever bank it uses."""

from dataclasses import dataclass, field, replace

from streamspec.fourier import segments
from streamspec.fourier.periodogram import Periodogram
from streamspec.fourier.taper import tapered
from streamspec.model.health import Health, Note
from streamspec.model.peak import Peak
from streamspec.numerics.linalg import Array
from streamspec.solver.continuation import Outcome
from streamspec.solver.subspace import Subspace
from streamspec.spectrum.result import Model
from streamspec.stream.pipeline import Snapshot


@dataclass(frozen=True)
class Fit:
    """Only one whose status is "ok" has more than its health."""

    health: Health
    csd: Array | None = None
    peaks: list[Peak] = field(default_factory=list)
    model: Model | None = None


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


def periodogram_of(snapshot: Snapshot) -> tuple[Periodogram, float] | None:
    """Of all the frames in memory that can be had, and the number that they weigh."""
    design, recent = snapshot._design, snapshot._recent
    if design.segment and recent.end > design.history:
        return segments.summed(design, snapshot._segments, recent)
    frames = recent.frames()
    return tapered(frames, design, recent.breaks_in(len(frames)))
