"""What a serial monitor saves, `10:00:00.120 -> x:0.1,y:0.2`, rewritten as a plain table."""

import re
from collections.abc import Callable, Sequence

LABEL = re.compile(r"(?<![\w.:-])([^\W\d][\w.]*) ?[:=] ?(?=[-+.\d]|nan|inf|ovf)")
_STAMP = re.compile(r"\d\d:\d\d:\d\d\.\d+ -> ")


def rewriter(lines: Sequence[str]) -> tuple[Callable[[str], str], list[str]] | None:
    """What to do to each line, and the columns' names. None if these are of another kind."""
    later = [line for line in lines[len(lines) // 2 :][:50] if line.strip()]
    stamped = 2 * sum(bool(_STAMP.match(line)) for line in later) > len(later)
    labels = [LABEL.findall(line) for line in later]
    usual = max(labels, key=labels.count, default=[])
    if not (stamped or (usual and labels.count(usual) > 0.8 * len(later))):
        return None
    separator = next((mark for mark in "\t;," if mark in later[len(later) // 2]), " ")

    def rewrite(line: str) -> str:
        if usual and LABEL.findall(line) != usual:  # another message from the same sketch
            return ""
        return LABEL.sub("", line).replace(" -> ", separator, 1)

    return rewrite, ["time"] * stamped + usual if usual else []
