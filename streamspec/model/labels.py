"""The names and units of a spectrum's channels, and the channel that a user means."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from streamspec.base import checks
from streamspec.base.samples import channel_name

Key = int | str  # a position or a name

_LISTED = 12


@dataclass(frozen=True)
class Labels:
    names: tuple[str, ...]
    units: tuple[str, ...]

    @classmethod
    def of(
        cls, count: int, names: Iterable[str] | None, units: str | Iterable[str] | None
    ) -> "Labels":
        """From a user's arguments. One unit stands for all the channels."""
        names = map(channel_name, range(count)) if names is None else names
        own = _texts("channels", names, count)
        if len(set(own)) < count:
            raise ValueError(f"channels must differ in their names, which are {listed(own)}")
        is_one = units is None or isinstance(units, str)
        return cls(own, _texts("units", [units or ""] * count if is_one else units, count))


def position(argument: str, key: Key, names: Sequence[str], units: Sequence[str]) -> int:
    """A name may have its unit after it, as in a table's heading."""
    if not isinstance(key, str):
        return checks.whole(argument, key, 0, len(names) - 1)
    for candidates in (
        names,
        [f"{name} ({unit})" for name, unit in zip(names, units, strict=True)],
    ):
        if key in candidates:
            return candidates.index(key)
    raise ValueError(f"{argument}: there is no channel {key!r}; the channels are {listed(names)}")


def positions(
    keys: Key | Iterable[Key] | None, names: Sequence[str], units: Sequence[str]
) -> list[int]:
    """Of one channel, several, those that a pattern such as "EEG*" matches, or by default all."""
    if keys is None:
        return list(range(len(names)))
    found = []
    for key in keys if isinstance(keys, Iterable) and not isinstance(keys, str) else [keys]:
        is_pattern = isinstance(key, str) and key not in names
        matches = [k for k, name in enumerate(names) if is_pattern and fnmatchcase(name, str(key))]
        found += matches or [position("select", key, names, units)]
    if not found:
        raise ValueError("select must name at least one channel")
    return list(dict.fromkeys(found))


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _LISTED} more" * (len(names) > _LISTED)
    return ", ".join(map(repr, names[:_LISTED])) + more


def _texts(argument: str, given: object, count: int) -> tuple[str, ...]:
    texts = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    if not all(isinstance(text, str) for text in texts):
        raise TypeError(f"{argument} must be text for each channel, not {given!r}")
    if len(texts) != count:
        raise ValueError(f"{argument} has {len(texts)} entries, but there are {count} channels")
    return tuple(map(str, texts))
