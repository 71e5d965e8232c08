"""The recordings. They are not part of the project; docs/accuracy.md credits their sources."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
from scipy import io

from streamspec import recordings
from streamspec.numerics.linalg import Array

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


@dataclass(frozen=True)
class Recording:
    """`load` gives (frames, channels). A `streamed` one is also timed as a live feed."""

    name: str
    fs: float
    load: Callable[[], Array]
    streamed: bool = False


def _read(name: str, *select: str, fs: float | None = None) -> Callable[[], Array]:
    return lambda: recordings.read(DATA / name, recordings.Request(list(select), fs=fs)).frames()


def _array(name: str, channels: int | None = None) -> Callable[[], Array]:
    return lambda: np.load(DATA / name)[:, :channels].astype(float)


def _cwru() -> Array:
    record = io.loadmat(DATA / "machine/cwru_inner_race_12k.mat")
    return np.hstack([record["X105_DE_time"], record["X105_FE_time"]])


def _ligo() -> Array:
    strains = []
    for site in ("h1", "l1"):
        with h5py.File(DATA / f"astro/ligo_{site}_gw150914.hdf5") as file:
            strains.append(file["strain/Strain"][:])
    return np.column_stack(strains)


RECORDINGS = (
    Recording("CWRU bearing", 12_000, _cwru, streamed=True),
    Recording("Gearbox", 10_000, _array("machine/gearbox_healthy_load50.npy")),
    Recording("Gearbox, more load", 10_000, _array("machine/gearbox_healthy_load60.npy")),
    Recording("Gearbox, broken tooth", 10_000, _array("machine/gearbox_broken_tooth_load50.npy")),
    Recording("MFPT bearing", 48_828, _read("machine/mfpt_outer_race.mat")),
    Recording("LIGO", 4096, _ligo),
    Recording("Mains", 400, _read("mains_instruments/enf_whu_001_ref.wav"), streamed=True),
    Recording("Seismic", 100, _read("seismic/ut_stn11_ambient_3c.mseed"), streamed=True),
    Recording("Steel frame", 256, _array("structural/steel_frame_setup1.npy", 5), streamed=True),
    Recording("OpenBCI EEG", 250, _read("eeg/openbci_v6_blinks_jaw_alpha.txt")),
    Recording("EEG", 160, _read("eeg/eegmmidb_S001R01_eyes_open.edf"), streamed=True),
    Recording("Anemometer", 20, _read("weather/sonic_anemometer_toa5.dat", "U?", "Ts")),
)
