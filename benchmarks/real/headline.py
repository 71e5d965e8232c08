"""Draw the README's picture: half a minute of a real steel frame, beside Welch's method."""

import numpy as np
from matplotlib.figure import Figure
from scipy import signal

from benchmarks.real.recordings import DATA
from streamspec import estimate

_FS, _SECONDS, _BAND, _SHOWN = 256, 30, (0.5, 15.0), 3
_SEGMENTS = {8: "C1", 16: "0.6"}  # seconds, which give six averages and two; and their colours

y = np.load(DATA / "structural" / "steel_frame_setup1.npy")[: _SECONDS * _FS, :5]
answer = np.genfromtxt(DATA / "structural" / "steel_frame_answer.csv", delimiter=",", names=True)
spectrum = estimate(y, _FS, _BAND)

figure = Figure(figsize=(10, 3.6), layout="constrained")
axes = figure.subplots()
ours = spectrum.psd[:, _SHOWN:].sum(axis=1)
for seconds, colour in _SEGMENTS.items():
    freqs, welch = signal.welch(y[:, _SHOWN:], _FS, nperseg=seconds * _FS, axis=0)
    inside, label = (freqs >= _BAND[0]) & (freqs <= _BAND[1]), f"Welch, {seconds} s segments"
    axes.semilogy(freqs[inside], welch[inside].sum(axis=1), color=colour, lw=0.9, label=label)
axes.semilogy(spectrum.freqs, ours, "C0", lw=1.3, label="streamspec")
top = 6 * ours.max()
found, published = [peak.frequency for peak in spectrum.peaks], answer["freq_hz"]
axes.plot(found, [top / 2] * len(found), "C0v", ms=5, label="Its peaks")
axes.plot(published, [top] * len(published), "k|", ms=8, label="Published modes")
axes.set(xlim=_BAND, xlabel="Frequency (Hz)", ylabel="Density of two channels, summed")
axes.set_title(f"{_SECONDS} s of a steel frame's vibration", loc="left", fontsize=11)
axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
axes.grid(alpha=0.25)
figure.savefig("docs/frame.png", dpi=110)
