"""A TOML table, read key by key while its mistakes are gathered."""

import argparse
import difflib
import json
import math
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from streamspec_services.feeds.choice import without_password

Reader = Callable[[Any], Any]  # raises ValueError with the mend

MAX_BYTES = 2**22

_SECRET = re.compile(r"(?i)\b((?:webhook|url|mqtt|token|password|headers|authorization)\W*?=).*")


def parse(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise ValueError(f"{path} is over the limit of {MAX_BYTES >> 20} MiB")
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"{path}, line {line}: it is not UTF-8; save it as that") from None
    text = re.sub(r"\r+\n?", "\n", text)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        found = re.search(r"line (\d+)", str(error))
        quoted = text.split("\n")[int(found[1]) - 1].strip()[:80] if found else ""
        quoted = _SECRET.sub(r"\1 ...", without_password(quoted))
        mend = " (text goes in straight quotes, and a number has no unit)" * ("=" in quoted)
        raise ValueError(
            f"{path} is not TOML: {error}" + f": {quoted!r}{mend}" * bool(quoted)
        ) from None


class Table:
    def __init__(self, content: Mapping[str, Any], prefix: str, mistakes: list[str]) -> None:
        self._content, self._prefix, self.mistakes = content, prefix, mistakes
        self._hidden: set[str] = set()

    def hide(self, keys: Iterable[str]) -> None:
        """Their values may be secrets, so no mistake shows them."""
        self._hidden.update(keys)

    def read(self, readers: Mapping[str, Reader], elsewhere: Mapping[str, str]) -> dict[str, Any]:
        """The good values. `elsewhere` gives the mend for keys that belong in another place."""
        values = {}
        for key, value in self._content.items():
            try:
                if key not in readers:
                    raise ValueError(_unknown(key, readers, elsewhere))
                values[key] = readers[key](value)
            except ValueError as error:
                self.fault(key, error)
        return values

    def part(self, content: Mapping[str, Any], prefix: str) -> "Table":
        return Table(content, self._prefix + prefix, self.mistakes)

    def fault(self, key: str, mend: object) -> None:
        is_shown = key in self._content and key not in self._hidden
        shown = f" = {_shown(self._content[key])}" if is_shown else ""
        self.mistakes.append(f"{self._prefix}{bare(key)}{shown}: {mend}")


def bare(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]{1,80}", key) else _shown(key)


def text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip() or not value.isprintable():
        raise ValueError("must be text in quotes, on one line")
    return value.strip()


def flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("must be true or false, with no quotes")
    return value


def is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e30 and math.isfinite(value)


def positive(value: Any) -> float:
    if not (is_number(value) and value > 1e-30):
        raise ValueError("must be a positive number, with no quotes and no unit")
    return float(value)


def whole(least: int, most: int) -> Reader:
    def read(value: Any) -> int:
        if type(value) is not int or not least <= value <= most:
            raise ValueError(f"must be a whole number from {least} to {most}, with no quotes")
        return value

    return read


def one_of(*choices: str) -> Reader:
    def read(value: Any) -> str:
        if value not in choices:
            raise ValueError("must be " + " or ".join(map(json.dumps, choices)))
        return str(value)

    return read


def as_option(read: Callable[[str], float]) -> Reader:
    """For text that is read as the command line's is."""

    def checked(value: Any) -> float:
        try:
            return read(value.strip() if isinstance(value, str) else "")
        except argparse.ArgumentTypeError as error:
            raise ValueError(str(error).rpartition(", not")[0] + ", in quotes") from None

    return checked


def texts(value: Any) -> tuple[str, ...]:
    """Positions may stand among them."""
    if not isinstance(value, list) or not all(type(item) in (str, int) for item in value):
        raise ValueError('must be a list, as in ["x", "y"]')
    return tuple(text(str(item)) for item in value)


def band(value: Any) -> tuple[float, float]:
    if not (isinstance(value, list) and len(value) == 2 and all(map(is_number, value))):
        raise ValueError("must be two frequencies in Hz, as in [0.5, 15]")
    if not value[0] < value[1]:
        raise ValueError("must run from low to high")
    return float(value[0]), float(value[1])


def table(heading: str) -> Reader:
    def read(value: Any) -> dict[str, Any]:
        if not isinstance(value, dict):
            raise ValueError(f"must be a table under its own heading, such as [{heading}]")
        return value

    return read


def _unknown(key: str, readers: Mapping[str, Reader], elsewhere: Mapping[str, str]) -> str:
    if key in elsewhere:
        return elsewhere[key]
    swapped = [known for known in readers if sorted(known) == sorted(key[:80].lower())]
    near = swapped or difflib.get_close_matches(key[:80].lower(), readers, 1)
    return "there is no such key; " + (
        f"did you mean {near[0]}?" if near else f"the keys are {', '.join(readers)}"
    )


def _shown(value: Any) -> str:
    try:
        shown = "{...}" if isinstance(value, dict) else json.dumps(value, default=str)
    except (RecursionError, ValueError):
        shown = "..."
    shown = without_password(shown)
    return shown if len(shown) <= 80 else shown[:77] + "..."
