"""What the user asks of a file, and the channels and the rate that follow from it."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase

from streamspec.base import checks
from streamspec.base.calibration import Calibration
from streamspec.base.samples import channel_name
from streamspec.recordings.recording import Channel

_LISTED = 80


def _unheeded(share: float) -> None:
    """Unlike a lambda, it can be pickled."""


@dataclass(frozen=True)
class Request:
    """Each field but the last two is the command-line option of its name."""

    select: Sequence[str] = ()
    fs: float | None = None
    format: str | None = None
    channels: int | None = None
    time: str | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    layout: str | None = None
    calibration: Calibration = field(default_factory=Calibration)  # of the chosen channels
    progress: Callable[[float], None] = _unheeded  # of a pass made while opening

    def rate(self, stated: float | None, hint: str = "") -> float:
        if (fs := self.fs or stated) is None:
            raise ValueError(f"it does not state its sample rate; give it with --fs{hint}")
        return fs

    def choose(self, offered: Sequence[Channel]) -> "Choice":
        channels = _named_apart(offered)
        if not channels:
            raise ValueError("it holds no signal")
        chosen = selected(channels, self.select) if self.select else _default(channels)
        if len({channels[k].fs for k in chosen}) > 1:
            raise ValueError(
                f"--select names channels of different rates:{_listing(channels, chosen)}"
            )
        if len(chosen) > checks.MAX_CHANNELS:
            raise ValueError(
                f"it holds {len(chosen)} channels, and the limit is {checks.MAX_CHANNELS}; "
                "pick some with --select, or if each row is a channel, save it transposed"
            )
        left = [c for k, c in enumerate(channels) if not self.select and k not in chosen]
        notes = [
            f"left out {_some([c.name for c in left if c.spare == reason])} ({reason})"
            for reason in dict.fromkeys(c.spare for c in left)
        ]
        return Choice(chosen, [channels[k] for k in chosen], notes)


@dataclass(frozen=True)
class Choice:
    positions: list[int]
    channels: list[Channel]
    notes: list[str]


def unnamed(count: int) -> list[Channel]:
    if count > 64 * checks.MAX_CHANNELS:
        raise ValueError(
            f"it holds {count} channels, and the limit is {checks.MAX_CHANNELS}; "
            "if it is (channels, frames), save it transposed"
        )
    return [Channel(channel_name(position)) for position in range(count)]


def selected(channels: Sequence[Channel], keys: Sequence[str]) -> list[int]:
    """The positions that the keys name, in their order."""
    return list(dict.fromkeys(k for key in keys for k in _matches(channels, key)))


def _matches(channels: Sequence[Channel], key: str) -> list[int]:
    def loose(name: str) -> str:
        return name.casefold().rstrip(".")  # EDF files pad their labels with dots

    tests: list[Callable[[int, Channel], bool]] = [
        lambda _, c: key == c.name,
        lambda k, _: key == str(k),
        lambda _, c: key in (c.label, c.group),
        lambda _, c: loose(key) in (loose(c.name), loose(c.label)),
        lambda _, c: fnmatchcase(c.name, key),
    ]
    for test in tests if key else ():
        if found := [k for k, channel in enumerate(channels) if test(k, channel)]:
            return found
    raise ValueError(
        f"there is no channel {key!r}; the positions and names are:"
        + _listing(channels, range(len(channels)))
    )


def _default(channels: Sequence[Channel]) -> list[int]:
    chosen = [k for k, c in enumerate(channels) if not c.spare] or list(range(len(channels)))
    for what, kinds in (
        ("rates", {channels[k].fs for k in chosen}),
        ("signals", {channels[k].group for k in chosen}),
    ):
        if len(kinds) > 1:
            raise ValueError(
                f"it holds several {what}; choose with --select, by position, name or pattern:"
                + _listing(channels, chosen)
            )
    return chosen


def _named_apart(offered: Sequence[Channel]) -> list[Channel]:
    counts = Counter(channel.name for channel in offered)
    channels, taken = [], set()
    for position, channel in enumerate(offered):
        name = channel.label if counts[channel.name] > 1 and channel.label else channel.name
        name = name or channel_name(position)
        while name in taken:
            name += f" #{position}"
        taken.add(name)
        channels.append(replace(channel, name=name))
    return channels


def _listing(channels: Sequence[Channel], positions: Sequence[int]) -> str:
    lines = [
        f"\n{k:>4}  {channels[k].name!r}" + (f" at {fs:g} Hz" if (fs := channels[k].fs) else "")
        for k in positions[:_LISTED]
    ]
    more = len(positions) - _LISTED
    return "".join(lines) + f"\n      and {more} more" * (more > 0)


def _some(names: list[str]) -> str:
    return ", ".join(map(repr, names[:4])) + f" and {len(names) - 4} more" * (len(names) > 4)
