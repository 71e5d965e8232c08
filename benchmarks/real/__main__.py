"""Print the tables of real recordings in docs/accuracy.md and docs/performance.md."""

import argparse
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.real import beside, measures, picture
from benchmarks.real.recordings import DATA, RECORDINGS, Recording
from benchmarks.report import table
from benchmarks.speed.timing import interleaved, processor
from streamspec import Estimator, estimate

_STREAMED_SECONDS, _MEMORY = 90, 30


def _whole(recording: Recording, pictures: Path | None) -> list[object]:
    y, fs = recording.load(), recording.fs
    spectrum = estimate(y, fs)
    found = measures.lines_found(spectrum, y)
    error = np.sqrt(np.mean(measures.band_errors(spectrum, y) ** 2))
    if pictures:
        fine = estimate(y, fs, bins=min(2**13, 2**22 // y.shape[1] ** 2))
        picture.draw(fine, y, recording.name, pictures / f"{recording.name}.png")
    (seconds,) = interleaved([partial(estimate, y, fs)], rounds=1)
    lines = f"{found.sum()} of {len(found)}"
    return [
        recording.name,
        y.shape[1],
        lines,
        len(spectrum.peaks),
        f"{error:.2f}",
        f"{seconds:.2f}",
    ]


def _streamed(recording: Recording) -> list[object]:
    y, rate = recording.load(), round(recording.fs)
    ends = range(rate, min(len(y), _STREAMED_SECONDS * rate) + 1, rate)
    Estimator(rate, y.shape[1]).push(y[: 7 * rate])  # to compile
    estimator, costs = Estimator(rate, y.shape[1]), []
    for end in ends:
        began = time.process_time()
        estimator.push(y[end - rate : end])
        costs.append(time.process_time() - began)
    times = sum(costs) / measures.refit_seconds(y, _MEMORY * rate, ends)
    return [recording.name, f"{np.mean(costs):.3f}", f"{max(costs):.2f}", f"{times:.0f}"]


parser = argparse.ArgumentParser(prog="python -m benchmarks.real", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help="the start of a recording's name")
parser.add_argument("--pictures", type=Path, metavar="FOLDER", help="draw each over Welch's")
parser.add_argument("--no-streams", action="store_true", help="leave out the second table")
parser.add_argument("--beside", type=Path, metavar="CHECKOUT", help="only time both `estimate`s")
args = parser.parse_args()
if not DATA.is_dir():
    sys.exit(f"The public recordings are not in {DATA}.")
chosen = [r for r in RECORDINGS if r.name.startswith(tuple(args.names) or "")]
if args.beside:
    table(
        f"Seconds for `estimate`, on {processor()}.",
        ["Recording", "The other", "Ours", "Times faster", "On all cores", "Gain"],
        (beside.row(recording, args.beside) for recording in chosen),
    )
    sys.exit()
if args.pictures:
    args.pictures.mkdir(parents=True, exist_ok=True)
table(
    f"Whole recordings, on one core of {processor()}.",
    ["Recording", "Channels", "Plain lines found", "Peaks", "Band error, dB", "`estimate`, s"],
    (_whole(recording, args.pictures) for recording in chosen),
)
if not args.no_streams:
    table(
        f"The first {_STREAMED_SECONDS} s as a stream.",
        ["Recording", "CPU seconds a second", "Longest update, s", "Times the Welch refit"],
        (_streamed(recording) for recording in chosen if recording.streamed),
    )
