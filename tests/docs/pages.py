"""The manual's pages, and the blocks of code in them."""

import re
import textwrap
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *sorted(p.relative_to(ROOT).as_posix() for p in ROOT.glob("docs/**/*.md"))]

_BLOCK = re.compile(
    r"^(?: *<!-- (?P<mark>[^\n]*) -->\n+)?"
    r"(?P<fence> *(?:```+|~~~+))(?P<language>[^\n]*)\n(?P<code>.*?)^(?P=fence)$",
    re.MULTILINE | re.DOTALL,
)
_NUMBER = re.compile(r"(-?\d+(?:\.(\d*))?(?:e([-+]\d+))?)")


@dataclass(frozen=True)
class Block:
    """`mark` is the comment above it, and `span` is where its code lies in the page."""

    line: int
    language: str
    code: str
    mark: str
    span: tuple[int, int]


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks_of(text):
    return [
        Block(
            text.count("\n", 0, found.start("code")),
            found["language"].strip(),
            textwrap.dedent(found["code"]),
            found["mark"] or "",
            found.span("code"),
        )
        for found in _BLOCK.finditer(text)
    ]


def pictures_of(page):
    """Those that the page's own code must make."""
    return [
        (ROOT / page).parent / link
        for link in re.findall(r"\]\((\S*pictures/\S+)\)", text_of(page))
    ]


def agree(shown, printed):
    """The words must be the same. Another processor may round a number's last digit otherwise."""
    if _NUMBER.sub(" ", shown).split() != _NUMBER.sub(" ", printed).split():
        return False
    ours, theirs = _NUMBER.findall(shown), _NUMBER.findall(printed)
    return len(ours) == len(theirs) and all(
        abs(float(a) - float(b)) <= 1.5 * 10.0 ** (int(power or 0) - len(decimals)) * bool(decimals)
        for (a, decimals, power), (b, _, _) in zip(ours, theirs, strict=True)
    )
