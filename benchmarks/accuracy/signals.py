"""Seeded signals with known spectra. The rate is 1, so frequencies are in cycles a sample."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from streamspec.numerics.linalg import Array

Random = np.random.Generator


@dataclass(frozen=True)
class Noise:
    """Unit white noise through the filter b / a."""

    b: tuple[float, ...]
    a: tuple[float, ...]

    def draw(self, random: Random, frames: int) -> Array:
        y: Array = signal.lfilter(self.b, self.a, random.standard_normal(frames + 2000))
        return y[2000:]

    def density(self, freqs: Array) -> Array:
        values: Array = 2 * np.abs(signal.freqz(self.b, self.a, freqs, fs=1.0)[1]) ** 2
        return values


RED, WHITE, BLUE = Noise((0.5, 0.25), (1, -0.8)), Noise((1,), (1,)), Noise((1, -0.7), (1, 0.3))


@dataclass(frozen=True)
class TwoTones:
    name: str
    frames: int
    angles: tuple[float, float]  # radians a sample
    amplitude: float
    noise: Noise = RED

    @property
    def freqs(self) -> Array:
        return np.array(self.angles) / (2 * np.pi)

    @property
    def band(self) -> tuple[float, float]:
        """What a user who knew roughly where to look would give: 0.15 radians to each side."""
        middle, half = float(self.freqs.mean()), 0.15 / (2 * np.pi)
        return middle - half, middle + half

    def draw(self, random: Random) -> Array:
        phases = np.outer(np.arange(self.frames), self.angles) + random.uniform(0, 2 * np.pi, 2)
        y: Array = self.amplitude * np.sin(phases).sum(axis=1)
        return y + self.noise.draw(random, self.frames)

    def like(self, name: str, frames: int, angle: float, noise: Noise) -> "TwoTones":
        """The same spacing in Fourier cells and the same height over the noise, elsewhere."""
        spacing = (self.angles[1] - self.angles[0]) * self.frames / frames
        here, there = (
            self.noise.density(self.freqs[:1]),
            noise.density(np.array([angle / 2 / np.pi])),
        )
        amplitude = self.amplitude * float(np.sqrt(there[0] / here[0] * self.frames / frames))
        return TwoTones(name, frames, (angle, angle + spacing), amplitude, noise)

    def resolved_by(self, found: Array) -> bool:
        """Exactly one of the frequencies lies within half the spacing of each tone."""
        near = np.abs(found[:, None] - self.freqs) < np.ptp(self.freqs) / 2
        return bool(np.all(near.sum(axis=0) == 1))


A = TwoTones("A", 300, (0.42, 0.53), 0.5)
B = TwoTones("B", 300, (0.45, 0.47), 3.0)
C = TwoTones("C", 4000, (0.455, 0.46), 0.5)
VARIANTS = (
    B.like("B, white", 150, 2.1, WHITE),
    B.like("B, blue", 2000, 1.3, BLUE),
    C.like("C, white", 1000, 1.0, WHITE),
    C.like("C, blue", 20_000, 2.6, BLUE),
)


def summits(freqs: Array, density: Array) -> Array:
    """Where a curve has a peak of 3 dB prominence."""
    found: Array = freqs[signal.find_peaks(10 * np.log10(density + 1e-300), prominence=3)[0]]
    return found


def resonator(frequency: float, damping: float) -> Noise:
    pole = np.exp(2 * np.pi * frequency * (1j - damping / np.sqrt(1 - damping**2)))
    return Noise((1,), (1, -2 * pole.real, abs(pole) ** 2))


def smooth_arma(random: Random, frames: int, channels: int, freqs: Array) -> tuple[Array, Array]:
    """A mix of ARMA(4, 2) sources, and each channel's true density."""

    def pair(most: float) -> Array:
        return np.array(
            [1, -2 * (r := random.uniform(0.3, most)) * np.cos(random.uniform(0, np.pi)), r**2]
        )

    sources = [
        Noise(tuple(pair(0.8)), tuple(np.convolve(pair(0.9), pair(0.9)))) for _ in range(channels)
    ]
    densities = np.column_stack([source.density(freqs) for source in sources])
    mixing = np.eye(channels) + 0.3 * random.standard_normal((channels, channels))
    mixing /= np.sqrt(densities.mean(axis=0))[:, None]
    y = np.column_stack([source.draw(random, frames) for source in sources])
    return y @ mixing, densities @ mixing**2
