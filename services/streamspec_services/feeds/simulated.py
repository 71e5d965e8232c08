"""The demo's sensor: two close tones that drift, on the skirt of a broad resonance."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from streamspec.base.samples import Samples
from streamspec.numerics.linalg import Array

FS = 500.0
CHANNELS = 2

_CENTRES = np.array([49.75, 50.25])
_DRIFTS = np.array([0.15, 0.12])  # Hz to each side
_PERIODS = np.array([90.0, 70.0])  # seconds
_SHAPES = np.array([[1.0, 0.6], [0.5, -0.9]])  # each tone's amplitude in each channel
_POLE = 0.97 * np.exp(2j * np.pi * 38.0 / FS)
_NOISE = 0.02
_BLOCK = 100


def frequencies(seconds: float) -> Array:
    tones: Array = _CENTRES + _DRIFTS * np.sin(2 * np.pi * seconds / _PERIODS)
    return tones


def prior() -> list[list[float]]:
    """What an engineer would know of this sensor: its resonance, and nothing of the tones."""
    return [[1.0], np.poly([_POLE, _POLE.conjugate()]).real.tolist()]


class Sensor:
    def __init__(self) -> None:
        self._random = np.random.default_rng(0)
        self._resonator = np.zeros(CHANNELS, complex)

    def blocks(self) -> Iterator[Samples]:
        return (Samples(self._frames(start, start + _BLOCK), start) for start in count(0, _BLOCK))

    def _frames(self, start: int, stop: int) -> Array:
        t = np.arange(start, stop)[:, None] / FS
        swing = _DRIFTS * _PERIODS * (1 - np.cos(2 * np.pi * t / _PERIODS))
        block: Array = np.sin(2 * np.pi * _CENTRES * t + swing) @ _SHAPES
        for frame in block:
            self._resonator = _POLE * self._resonator + self._random.standard_normal(CHANNELS)
            frame += _NOISE * self._resonator.real
        return block
