"""An alarm's settings. docs/alarms.md says what each means."""

from collections.abc import Sequence
from dataclasses import dataclass, field

Range = tuple[float, float]


@dataclass(frozen=True)
class Rule:
    name: str
    kind: str
    hold: float = 0.0
    hysteresis: float = 0.1
    band: Range | None = None
    select: Sequence[str] = ()
    above: float | None = None
    below: float | None = None
    frequency: Range | None = None
    damping: Range | None = None
    learn: float = 0.0
    revision: int = 0
    threshold: float = 5.0
    ignore_level: bool = False
    after: float | None = None
    saved: bytes | None = field(default=None, repr=False)  # the baseline from `file`, packed
