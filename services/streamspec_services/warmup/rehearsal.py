"""Small simulated signals that lead the estimator through the kernels that real ones need."""

import numpy as np

from streamspec import Estimator, Prior, Spectrum, estimate
from streamspec.numerics.linalg import Array

_FS, _CHANNELS = 1000.0, 2
_BAND = (110.0, 200.0)


def record() -> None:
    """What nearly every analysis needs, and no more, since a user is waiting."""
    _read(estimate(_machine(2048).real, _FS))


def streams() -> None:
    """What any stream may need. Only its first block says whether it is complex."""
    record()
    z = _machine(8192)
    drift = 30 * np.linspace(-1, 1, len(z))[:, None] ** 2
    for y in (z.real, z):
        # Updates carry a full analysis forward only once there are tens of them in a memory.
        _follow(y[:6144], Estimator(_FS, _CHANNELS, memory=8.0, interval=0.128))
        _follow(_spoiled(y), Estimator(_FS, _CHANNELS, memory=1.0, interval=2.0))
        _follow(_spoiled(y), Estimator(_FS, _CHANNELS, _BAND, interval=4.0))
        _follow(_spoiled(y), Estimator(_FS, _CHANNELS, interval=4.0, envelope=True))
        _follow(y + drift, Estimator(_FS, _CHANNELS, interval=4.0))
        _follow(_blows(y), Estimator(_FS, _CHANNELS, interval=4.0, transient=True))
    for prior in (Prior.rational([1.0], [1.0, -0.9]), Prior.learned()):
        _follow(z.real, Estimator(_FS, _CHANNELS, _BAND, interval=4.0, prior=prior))
    # Many channels sum their lags in another way, and a late echo in one is refined on its own.
    noise = np.random.default_rng(0).standard_normal((4096, 32))
    noise[:, 1] += 2 * np.roll(noise[:, 0], 16)
    _follow(noise, Estimator(_FS, 32, interval=len(noise) / _FS))
    # A window of more frames than a stream keeps is summed in segments.
    noise = np.random.default_rng(0).standard_normal((2**18 + 2**16, 1))
    for y in (noise, noise + 1j * noise[::-1]):
        _follow(y, Estimator(_FS, 1, memory=200.0, interval=len(y) / _FS))


REHEARSALS = {"record": record, "streams": streams}


def _follow(y: Array, estimator: Estimator) -> None:
    for spectrum in estimator.push(y):
        _read(spectrum)
    estimator.skip(10)
    estimator.push(y[:100])
    estimator.restore(estimator.save())


def _read(spectrum: Spectrum) -> object:
    """What commands and alarms ask for, and a spectrum works out only then."""
    return spectrum.families, spectrum.band_power(), spectrum.psd_interval()


def _machine(frames: int) -> Array:
    """Complex noise with a steady tone and its harmonics, a wandering one and a mode."""
    random, t = np.random.default_rng(0), np.arange(frames) / _FS
    pole = np.exp((1j - 0.02) * 2 * np.pi * 250 / _FS)
    mode = np.convolve(random.standard_normal(frames), 0.5 * pole ** np.arange(500))[:frames]
    steady = np.exp(2j * np.pi * 65.15 * np.outer(t, [1, 2, 3, 5, 6])).sum(axis=1)
    wandering = np.exp(2j * np.pi * 165 * t + 0.06j * np.cumsum(random.standard_normal(frames)))
    parts = np.column_stack([3 * steady, 3 * wandering, mode])
    shapes = random.standard_normal((3, _CHANNELS))
    noise = random.standard_normal((frames, 2 * _CHANNELS)).view(complex)
    y: Array = parts @ shapes + noise
    return y


def _spoiled(y: Array) -> Array:
    """With a glitch, missing frames, a constant stretch and a step."""
    y = y.copy()
    y[1500, 0] += 1000
    y[2500], y[2600, 0], y[3000:3100] = np.nan, np.nan, np.nan
    y[4500:5000] = y[4500]
    y[6000:] += 300
    return y


def _blows(y: Array) -> Array:
    """Two modes that are struck every two seconds, over a faint copy of y."""
    age = (np.arange(len(y)) - 500) % 2000 / _FS
    poles = 2 * np.pi * np.array([70.0, 310.0]) * (1j - 0.005)
    ringing = np.exp(np.outer(age, poles))
    struck: Array = 0.001 * y + (ringing if np.iscomplexobj(y) else ringing.real)
    return struck
