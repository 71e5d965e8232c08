"""The weights that frames get before their Fourier transform, and what those do to a tone.

Bin k of a transform of `size` lies at position k + 1/2, which is the angle 2 pi (k + 1/2) / size.
The bins then tile the band of a real signal exactly, with no half bin at either end.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array, frozen

# The kernel is tabulated so finely that six-point interpolation is right to 1e-8.
KERNEL_STEPS, KERNEL_REACH = 32, 256
_TAPS = np.arange(-16, 17)
_OFFSETS = np.arange(KERNEL_STEPS // 2)[:, None] * 2 / KERNEL_STEPS - _TAPS
_UPSAMPLING = np.sinc(_OFFSETS) * np.i0(24 * np.sqrt(1 - (_OFFSETS / 17) ** 2)) / np.i0(24)


def ramp(frames: int) -> Array:
    """Rises from 0 to 1. Its square and its mirror image's add to 1, as in the Vorbis window."""
    return np.sin(np.pi / 2 * np.sin(np.pi / 2 * (np.arange(frames) + 0.5) / frames) ** 2)


def transform_size(frames: int) -> int:
    """The least that holds the frames, of those that halve down to 4, 5, 6 or 7."""
    step = max(4, 1 << max(frames.bit_length() - 3, 0))
    return max(8, -(-frames // step) * step)


@dataclass(frozen=True, eq=False)
class Window:
    """`values` multiply the frames, and their squares add to 1. Widths are in bins."""

    values: Array
    size: int

    @cached_property
    def centre(self) -> int:
        """The frame from which phases count."""
        return round(float(self.values**2 @ np.arange(len(self.values))))

    @cached_property
    def heaviest(self) -> int:
        return int(self.values.argmax())

    @cached_property
    def redundancy(self) -> float:
        """The bins that hold one independent value between them."""
        return self.size * float(np.vdot(squares := self.values**2, squares))

    @cached_property
    def slope_redundancy(self) -> float:
        """The same for the noise in a tone's frequency, which the ends decide."""
        leverage = (self.values * (np.arange(len(self.values)) - self.centre)) ** 2
        return self.size * float(leverage @ self.values**2 / leverage.sum())

    @cached_property
    def resolution(self) -> float:
        """A Fourier cell: the spacing at which two tones are about orthogonal."""
        return self.size / float(self.values.sum()) ** 2

    @cached_property
    def has_gaps(self) -> bool:
        return not self.values.all()

    @cached_property
    def leakage(self) -> Array:
        """The share of a tone's power that shows each whole number of bins above it, on average."""
        power = np.abs(self._halves()) ** 2 / self.size
        shares: Array = power[::2] / 2 + (power[1::2] + np.roll(power[1::2], 1)) / 4
        return shares

    @cached_property
    def tone(self) -> Array:
        """The kernel: the transform of a unit tone, to `KERNEL_REACH` + 1 bins on each side."""
        halves = np.arange(-2 * KERNEL_REACH - 2, 2 * KERNEL_REACH + 3)
        table: Array = self._halves()[(halves[:, None] + _TAPS) % (2 * self.size)] @ _UPSAMPLING.T
        return table.ravel()

    def _halves(self) -> Array:
        """The kernel at every half bin."""
        padded = np.roll(np.pad(self.values, (0, 2 * self.size - len(self.values))), -self.centre)
        upper = fft.rfft(padded)
        return np.concatenate([upper, upper[-2:0:-1].conj()])

    def transform(self, frames: Array) -> Array:
        """(bins, channels): the whole circle for complex frames, and its first half for real.

        The two halves of real frames go into one complex transform of half the size. That gives
        every other bin round the circle, and its upper half mirrors those between.
        """
        real = not np.iscomplexobj(frames)
        folded = np.zeros((frames.shape[1], self.size // (1 + real)), complex)
        _fold(
            np.ascontiguousarray(frames), self.values, self.centre, _half_turns(self.size), folded
        )
        spectra = fft.fft(folded, overwrite_x=True)
        return _interleaved(spectra) if real else np.ascontiguousarray(spectra.T)


@lru_cache(4)
def _half_turns(size: int) -> Array:
    return frozen(np.exp(-1j * np.pi / size * np.arange(size)))


@kernel
def _fold(frames: Array, values: Array, centre: int, turns: Array, folded: Array) -> None:
    """Weigh the frames, and turn them by half a bin, with the centre as time 0."""
    size, length = len(turns), folded.shape[1]
    for t in range(len(frames)):
        at = t - centre if t >= centre else t - centre + size
        weight = turns[at] * (values[t] if t >= centre else -values[t])
        for c in range(frames.shape[1]):
            folded[c, at if at < length else at - length] += weight * frames[t, c]


@kernel
def _interleaved(spectra: Array) -> Array:
    m, count = spectra.shape
    bins = np.empty((count, m), np.complex128)
    for k in range(count):
        for c in range(m):
            bins[k, c] = np.conj(spectra[c, count - 1 - k // 2]) if k % 2 else spectra[c, k // 2]
    return bins
