"""A named band's RMS in each of its channels, in the unit that was asked for."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from streamspec import Spectrum
from streamspec.base.units import Conversion, conversion
from streamspec.recordings.recording import Channel
from streamspec.recordings.request import selected
from streamspec.spectrum.rms import check_integrable, integrated_rms
from streamspec.transport.readings import BandLevel


@dataclass(frozen=True)
class Band:
    name: str
    band: tuple[float, float]
    unit: str = ""  # by default each channel's own
    select: Sequence[str] = ()

    def conversions(self, names: Sequence[str], units: Sequence[str]) -> dict[int, Conversion]:
        """By the position of each of its channels. Raises `ValueError` if it cannot work.

        With no `select`, it takes the channels whose unit can be converted to its own.
        """
        found, refusals = {}, []
        for k in positions(names, self.select):
            try:
                found[k] = self._conversion(names[k], units[k])
            except ValueError as error:
                refusals.append(error)
        if refusals and (self.select or not found):
            raise refusals[0]
        for change in found.values():
            check_integrable(self.band, change.integrations)
        return found

    def levels(
        self,
        spectrum: Spectrum,
        names: Sequence[str],
        units: Sequence[str],
        broken: Collection[str] = (),
    ) -> list[BandLevel]:
        """A broken channel reads NaN, since its zero would pass for a quiet machine."""
        changes = self.conversions(names, units)
        is_ok = spectrum.health.status == "ok"
        counts = {change.integrations for change in changes.values() if is_ok}
        rms = {count: integrated_rms(spectrum, self.band, count) for count in counts}
        levels = []
        for k, change in changes.items():
            is_known = is_ok and names[k] not in broken and spectrum.psd[:, k].any()
            value = change.factor * float(rms[change.integrations][k]) if is_known else math.nan
            levels.append(BandLevel(self.name, k, self.band, value, self.unit or units[k]))
        return levels

    def _conversion(self, name: str, unit: str) -> Conversion:
        if self.unit and not unit:
            raise ValueError(f"{name} has no unit to convert to {self.unit!r}; give `units`")
        return conversion(unit, self.unit or unit)


def positions(names: Sequence[str], select: Sequence[str]) -> Sequence[int]:
    """Of the selected channels, or of all."""
    return selected([*map(Channel, names)], select) or range(len(names))
