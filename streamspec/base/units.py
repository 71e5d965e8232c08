"""Units of measure, as far as converting and integrating a channel needs them."""

import math
import re
import unicodedata
from dataclasses import dataclass

_GRAVITY = 9.80665  # m/s², by definition
_PREFIXES = {"n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 1e-2, "h": 1e2, "k": 1e3, "M": 1e6}
_SPELT = {"nano": "n", "micro": "u", "milli": "m", "centi": "c"}
# Each as a size, a base unit, and the power of seconds that divides it. These take a prefix.
_METRIC = {
    **{base: (1.0, base, 0) for base in ("m", "rad", "V", "A", "N", "Pa", "T", "W", "Nm")},
    "g": (_GRAVITY, "m", 2),  # to a vibration engineer, never a gram
    "Gal": (0.01, "m", 2),
    "bar": (1e5, "Pa", 0),
}
_OTHERS = {
    **dict.fromkeys(("in", "inch"), (0.0254, "m", 0)),
    **dict.fromkeys(("mil", "mils", "thou"), (2.54e-5, "m", 0)),
    **dict.fromkeys(("micron", "microns"), (1e-6, "m", 0)),
    **dict.fromkeys(("deg", "°"), (math.pi / 180, "rad", 0)),
    "G": _METRIC["g"],
    "gal": _METRIC["Gal"],
    "ft": (0.3048, "m", 0),
    "ips": (0.0254, "m", 1),
    "dps": (math.pi / 180, "rad", 1),
    "psi": (6894.757293168, "Pa", 0),
}
_PER_SECOND = re.compile(r"(?:/s(?:ec)?(?:\^|\*\*)?([123])?|[ .*·⋅]s(?:\^|\*\*)?-([123]))$")


@dataclass(frozen=True)
class Conversion:
    """Multiply by `factor`, and integrate so many times. A negative count differentiates."""

    factor: float = 1.0
    integrations: int = 0


def conversion(source: str, target: str) -> Conversion:
    """Raises `ValueError` unless both are units of one quantity, or of its rates of change."""
    (size, base, order), (to_size, to_base, to_order) = _parsed(source), _parsed(target)
    if base != to_base:
        raise ValueError(
            f"{source!r} cannot be converted to {target!r}; an acceleration (g, m/s2), a velocity "
            "(mm/s, in/s) and a displacement (um, mil) convert to each other"
        )
    return Conversion(size / to_size, order - to_order)


def _parsed(unit: str) -> tuple[float, str, int]:
    """A unit that is not known is a base of its own, so "counts/s" integrates to "counts"."""
    text, order = unicodedata.normalize("NFKC", unit).replace("\N{MINUS SIGN}", "-").strip(), 0
    while found := _PER_SECOND.search(text):
        text, order = text[: found.start()].strip(), order + int(found[1] or found[2] or 1)
    if spelt := re.fullmatch(rf"({'|'.join(_SPELT)})?met(?:re|er)s?", text):
        text = _SPELT.get(spelt[1], "") + "m"
    size, base, own = _METRIC.get(text) or _OTHERS.get(text) or (1.0, text, 0)
    if base == text and text[:1] in _PREFIXES and text[1:] in _METRIC:
        size, base, own = _METRIC[text[1:]]
        size *= _PREFIXES[text[0]]
    return size, base, order + own
