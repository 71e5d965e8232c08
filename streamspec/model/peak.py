"""A line or a mode, as users get it."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from streamspec.numerics.linalg import Array

Kind: TypeAlias = Literal["tone", "mode", "decay", "hump"]

HUMP = 0.15  # the damping past which a summit is no longer called a mode


@dataclass(frozen=True, eq=False)
class Peak:
    """A line or a mode, fitted on its own and not read from the frequency grid.

    Attributes:
        frequency: in Hz.
        damping: the ratio to critical damping; 0.01 is 1 %.
        power: in units squared, summed over the channels. A sine of amplitude a has a^2 / 2.
        shape: each channel's complex amplitude, of unit length with the largest entry real and
            positive. Channel i holds `power * abs(shape[i]) ** 2`.
        frequency_error: the standard error of the frequency, in Hz.
        damping_error: the standard error of the damping.
        id: stays with the peak from one spectrum of a stream to the next, and is never reused.
        amplitude: of a decay as it starts, over all the channels, or NaN for any other peak.
            Channel i starts at `amplitude * abs(shape[i])`. Of several blows it is the RMS.
        amplitude_error: its standard error.
        kind: a "tone" is a sinusoid, a "mode" a resonance that noise drives, a "decay" one that
            rings freely, and a "hump" a broad summit. A mode too narrow to resolve may be a tone.
        spread: the RMS in Hz by which a tone's frequency wanders. It is 0 for any other peak.
    """

    frequency: float
    damping: float
    power: float
    shape: Array
    frequency_error: float = float("nan")
    damping_error: float = float("nan")
    id: int = 0
    amplitude: float = float("nan")
    amplitude_error: float = float("nan")
    kind: Kind = "mode"
    spread: float = 0.0


@dataclass(frozen=True, eq=False)
class Family:
    """Peaks that lie on one comb.

    Attributes:
        spacing: between the comb's teeth, in Hz. For harmonics it is the fundamental, which need
            not be a peak itself.
        kind: "harmonics", or "sidebands" about a carrier.
        peaks: in order of frequency, with the carrier among them.
        spacing_error: its standard error.
        carrier: the frequency of the carrier in Hz, or 0 for harmonics.
    """

    spacing: float
    kind: Literal["harmonics", "sidebands"]
    peaks: list[Peak]
    spacing_error: float = float("nan")
    carrier: float = 0.0


def kind_of(damping: float, error: float) -> Kind:
    """Where nothing more is known of a peak."""
    return "tone" if not damping > 2 * error else "hump" if damping > HUMP else "mode"


def peak_of(
    frequency: float,
    width: float,
    power: float,
    shape: Array,
    frequency_error: float,
    width_error: float,
) -> Peak:
    """From its half-width at half height, in Hz, and a shape of any length and phase."""
    natural = max(float(np.hypot(frequency, width)), width_error, 1e-300)
    shape = np.asarray(shape / shape[np.abs(shape).argmax()], complex)
    errors = float(frequency_error), float(width_error * abs(frequency) / natural**2)
    return Peak(
        float(frequency),
        float(width / natural),
        float(power),
        shape / np.linalg.norm(shape),
        *errors,
        kind=kind_of(width / natural, errors[1]),
    )
