"""Peaks and their families as maps: the one form for the wire, JSON and the dashboard."""

import math
from typing import Any, Literal, get_args

from streamspec.base import codec
from streamspec.base.codec import WireError
from streamspec.model.peak import Family, Kind, Peak, kind_of

_OF_A_DECAY = ("amplitude", "amplitude_error")
_KINDS: dict[object, Kind] = {kind: kind for kind in get_args(Kind)}
_FAMILY_KINDS: dict[str, Literal["harmonics", "sidebands"]] = {
    "harmonics": "harmonics",
    "sidebands": "sidebands",
}


def plain_peak(peak: Peak) -> dict[str, Any]:
    """Only a decay has an amplitude."""
    is_decay = not math.isnan(peak.amplitude)
    plain = {key: value for key, value in vars(peak).items() if is_decay or key not in _OF_A_DECAY}
    return plain | {"spread": float(peak.spread)}


def plain_family(family: Family) -> dict[str, Any]:
    # NumPy's scalars would be packed as arrays.
    return {
        "kind": family.kind,
        "spacing": float(family.spacing),
        "spacing_error": float(family.spacing_error),
        "carrier": float(family.carrier),
        "peaks": [int(peak.id) for peak in family.peaks],
    }


def known_kind(kind: object, damping: float, error: float) -> Kind:
    """An earlier release gives no kind, and a later one may give one that is unknown here."""
    return _KINDS.get(kind) or kind_of(damping, error)


def peak_from(entry: object) -> Peak:
    if not isinstance(entry, dict):
        raise WireError(f"a peak must be a map, not {codec.brief(entry)}")
    frequency, damping, power = (
        codec.number(entry, key) for key in ("frequency", "damping", "power")
    )
    optional: dict[str, Any] = {
        key: codec.number(entry, key)
        for key in ("frequency_error", "damping_error", "spread", *_OF_A_DECAY)
        if key in entry
    }
    kind = codec.field(entry, "kind", str) if "kind" in entry else None
    return Peak(
        frequency,
        damping,
        power,
        codec.array_in(entry, "shape").copy(),
        id=codec.field(entry, "id", int) if "id" in entry else 0,
        kind=known_kind(kind, damping, optional.get("damping_error", math.nan)),
        **optional,
    )


def families_from(entries: list[object], peaks: list[Peak]) -> list[Family] | None:
    """Those of known kinds. None if the peaks share ids, which then do not say who is meant."""
    by_id = {peak.id: peak for peak in peaks}
    families = [family for entry in entries if (family := _family(entry, by_id))]
    return families if len(by_id) == len(peaks) else None


def _family(entry: object, by_id: dict[int, Peak]) -> Family | None:
    if not isinstance(entry, dict):
        raise WireError(f"a family must be a map, not {codec.brief(entry)}")
    if (kind := _FAMILY_KINDS.get(codec.field(entry, "kind", str))) is None:
        return None
    spacing, error, carrier = (
        codec.number(entry, key) for key in ("spacing", "spacing_error", "carrier")
    )
    if not (0 < spacing < math.inf and math.isfinite(carrier)):
        raise WireError(
            f"a family needs a positive spacing and a finite carrier, not {spacing} and {carrier}"
        )
    ids = codec.field(entry, "peaks", list)
    if not ids or not all(type(number) is int and number in by_id for number in ids):
        raise WireError(f"a family's peaks must be ids of the message's, not {codec.brief(ids)}")
    return Family(spacing, kind, [by_id[number] for number in ids], error, carrier)
