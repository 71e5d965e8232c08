"""Formats that keep their header in one file and their samples in another."""

from pathlib import Path


def sibling(path: Path, suffix: str) -> Path | None:
    """The file of the same name with this suffix, in whichever case it is written."""
    candidates = (path.with_suffix(case) for case in (suffix, suffix.upper(), suffix.title()))
    return next((other for other in candidates if other.is_file()), None)
