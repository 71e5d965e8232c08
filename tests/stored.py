"""Estimators' states as earlier versions stored them."""

import lzma
from pathlib import Path

from streamspec.base import state
from streamspec.stream.migration import VERSION


def stored(version, name):
    path = Path(__file__).parent / "fixtures" / f"v{version}" / f"{name}.estimator.xz"
    return lzma.decompress(path.read_bytes())


def survives(estimator, version, name):
    """Whether all of a stored state is in what the estimator saves after restoring it."""
    data = stored(version, name)
    estimator.restore(data)
    return holds(state.unpack_any(estimator.save(), VERSION)[1], state.unpack_any(data, version)[1])


def holds(new, old):
    """A later version may add keys."""
    if isinstance(old, dict):
        return all(holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old
