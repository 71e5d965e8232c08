"""An alarm's settings. docs/alarms.md says what each means."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

Range = tuple[float, float]


@dataclass(frozen=True)
class Rule:
    name: str
    kind: str
    hold: float = 0.0
    hysteresis: float = 0.1
    severity: str = "warning"
    named: str = ""  # the stream's named band or peak that it judges
    band: Range | None = None
    select: Sequence[str] = ()
    above: float | None = None
    below: float | None = None
    frequency: Range | None = None
    damping: Range | None = None
    learn: float = 0.0
    revision: int = 0
    signal: str = ""  # the stream's settings with which what was learned would be wrong
    threshold: float = 5.0
    ignore_level: bool = False
    after: float | None = None
    saved: bytes | None = field(default=None, repr=False)  # the baseline from `file`, packed

    @property
    def identity(self) -> tuple[str, int, str]:
        """An alarm keeps all that it knows while this stays."""
        return self.kind, self.revision, self.signal

    @classmethod
    def of(cls, name: str, kind: str, memory: float, interval: float, **given: Any) -> "Rule":
        """With the defaults that depend on its stream."""
        # A peak that is only chance fades within a memory.
        holds = {"silent": 0.0, "new_peak": max(memory, 3 * interval)}
        # Three spectra that span a memory are better evidence than four that overlap.
        holds["baseline"] = (2 if 2 * interval >= memory else 3) * interval
        learns = kind in ("baseline", "new_peak") and "saved" not in given
        defaults = {"hold": holds.get(kind, 3 * interval), "learn": 10 * memory * learns}
        return cls(name, kind, **defaults | given)
