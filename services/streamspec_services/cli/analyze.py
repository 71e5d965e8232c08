"""`streamspec analyze`: the spectrum of a recording."""

import argparse
import importlib.util
import sys
from pathlib import Path

from streamspec import estimate
from streamspec_services.cli import common
from streamspec_services.terminal import text

_PICTURES = (".png", ".svg", ".pdf")


def execute(args: argparse.Namespace) -> int:
    if args.plot:
        _check_plot(args.plot)
    recording, fs = common.open_recording(args)
    prior, envelope = common.prior(args), args.carrier or args.envelope
    spectrum = estimate(recording.frames(), fs, args.band, prior=prior, envelope=envelope)
    if spectrum.health.status == "failed":
        print("streamspec analyze: error: the solver found no checked solution", file=sys.stderr)
        return 1
    count = len(recording.channels)
    print(
        f"{text.printable(args.file.name)}: {text.counted(count, 'channel')}, "
        f"{len(recording) / fs:.6g} s at {fs:g} Hz; {text.health_summary(spectrum)}",
        file=sys.stderr,
    )
    if args.plot:
        from streamspec.spectrum.plot import save_plot

        save_plot(
            spectrum, recording.channels, args.file.name + ", envelope" * bool(envelope), args.plot
        )
    if args.json:
        print(text.as_json(spectrum, recording.channels))
    else:
        print("\n".join(text.peak_table(spectrum.peaks, recording.channels)))
    return 0


def _check_plot(path: Path) -> None:
    """Find what would stop the picture before the work is done."""
    if importlib.util.find_spec("matplotlib") is None:
        raise ValueError("--plot needs matplotlib: pip install 'streamspec[plot]'")
    if path.suffix.lower() not in _PICTURES:
        raise ValueError(f"--plot must end in {', '.join(_PICTURES)}, not {path.name!r}")
    if not path.parent.is_dir():
        raise ValueError(f"--plot: there is no folder {path.parent}")
