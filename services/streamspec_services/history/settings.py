"""What a recorder is asked to do. docs/history.md says what each setting means."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class HistorySettings:
    """A limit that is None stays as the file remembers it."""

    file: Path
    keep: float | None = None
    max_size: float | None = None
    every: float = 0.0
    csd: bool = False
