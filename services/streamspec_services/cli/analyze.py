"""`streamspec analyze`: the spectrum of a recording, or its spectra over time."""

import argparse
import contextlib
import math
import sys
import warnings
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial

from streamspec import Spectrum
from streamspec.recordings import Recording
from streamspec.recordings.analysis import Analysis
from streamspec_services.cli import common
from streamspec_services.daemon.settings import prior_of
from streamspec_services.output import files
from streamspec_services.terminal import notes, peaks, site, text
from streamspec_services.terminal.progress import progress
from streamspec_services.warmup import ahead, notice

_SUFFIXES = {
    "plot": (".png", ".svg", ".pdf"),
    "output": (".json", ".csv", ".npz"),
    "peaks": (".csv",),
}
_TABLE_PEAKS, _TABLE_FAMILIES = 20, 8


def execute(args: argparse.Namespace) -> int:
    if args.memory and not args.interval:
        raise ValueError("--memory goes with --interval")
    if (args.tls_ca_file or args.tls_cert or args.tls_key) and not args.scheduler:
        raise ValueError("the options for TLS go with --scheduler")
    args.file = args.files[0]
    if len(args.files) > 1 or args.jobs or args.scheduler or args.file.is_dir():
        from streamspec_services.cli import archive

        return archive.execute(args)
    _check(args)
    recording, args.bands = common.open_recording(args), common.bands(args.bands or ())
    for band in args.bands:  # before the work is done
        band.conversions(recording.about.names, recording.about.units)
    analysis = Analysis(recording, args.band, prior_of(args.prior), *common.handling(args))
    warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
    notice.tell_of_compiling()
    samples = math.inf if args.interval else recording.length * len(recording.channels)
    with contextlib.ExitStack() as stack:
        stack.enter_context(ahead.for_a_record(samples, notice.on_terminal))
        common.unwind_on_signal()
        writers = [
            stack.enter_context(open_file(path, recording, bool(args.interval)))
            for open_file, path in (
                (partial(files.spectra, bands=args.bands), args.output),
                (files.peaks, args.peaks),
            )
            if path
        ]
        if args.interval:
            _series(args, analysis, writers)
            return 0
        spectrum = _whole(args, analysis)
        for write in writers:
            write(spectrum)
    if args.json:
        print(files.json_line(spectrum, recording, args.bands))
    else:
        print(_table(spectrum, recording), *_levels(spectrum, recording, args), sep="\n")
    return 0


def _whole(args: argparse.Namespace, analysis: Analysis) -> Spectrum:
    name, welch = text.printable(args.file.name), None
    with progress("Analysing") as advance:
        analysis = replace(analysis, progress=advance)
        spectrum = analysis.whole(name)
        if args.welch:
            from streamspec.plotting.welch import welch_like

            welch = welch_like(spectrum, analysis.blocks())
    summary = common.summary(analysis.recording)
    print(f"{name}: {summary}; {text.health_summary(spectrum)}", file=sys.stderr)
    channels = analysis.recording.about.names
    notes.tell(notes.sentence(note, channels) for note in spectrum.health.notes)
    if args.plot:
        from streamspec.plotting.plot import save_plot

        with files.replacing(args.plot) as draft:
            save_plot(spectrum, analysis.recording.about, _title(args, analysis), draft, welch)
    return spectrum


def _series(args: argparse.Namespace, analysis: Analysis, writers: list[files.Write]) -> None:
    recording, name = analysis.recording, text.printable(args.file.name)
    duration = recording.length / recording.fs
    memory = args.memory or analysis.usual_memory(args.interval)
    print(f"{name}: {common.summary(recording)}; a memory of {memory:.6g} s", file=sys.stderr)
    digest = notes.Digest(recording.about.names)
    writers = [*writers, digest.add]
    if args.plot:
        from streamspec.plotting.spectrogram import SpectrogramFile

        picture = SpectrogramFile(recording.about, args.interval, duration)
        writers = [*writers, picture.add]
    quiet = bool(args.plot or args.output or args.peaks) and not (args.json or args.bands)
    with progress("Analysing", quiet or not sys.stdout.isatty()) as advance:
        for spectrum in replace(analysis, progress=advance).series(name, args.interval, memory):
            for write in writers:
                write(spectrum)
            if args.json:
                print(files.json_line(spectrum, recording, args.bands))
            elif not quiet:
                print(_line(spectrum), *_levels(spectrum, recording, args), sep="; ")
    sys.stdout.flush()  # so that the notes come last where both go to one place
    notes.tell(digest.sentences())
    if args.plot:
        with files.replacing(args.plot) as draft:
            picture.save(_title(args, analysis), draft)


def _line(spectrum: Spectrum) -> str:
    ok = spectrum.health.status == "ok"
    found = text.peak_list(spectrum) if ok else text.health_summary(spectrum)
    return f"{spectrum.index / spectrum.fs:>10.7g} s  {found}{text.note_suffix(spectrum)}"


def _levels(spectrum: Spectrum, recording: Recording, args: argparse.Namespace) -> list[str]:
    levels = files.levels(spectrum, recording, args.bands)
    return [site.level_line(level, recording.about.names) for level in levels]


def _table(spectrum: Spectrum, recording: Recording) -> str:
    about, count = recording.about, len(spectrum.peaks)
    rows, others = peaks.listing(spectrum, about.names, about.units, _TABLE_FAMILIES, _TABLE_PEAKS)
    if count > _TABLE_PEAKS:
        left_out = f", of which {others} weaker are not shown" * (others > 0)
        rows.append(f"{count} peaks in all{left_out}; --peaks OUT.csv lists each.")
    return "\n".join(rows)


def _title(args: argparse.Namespace, analysis: Analysis) -> str:
    title = text.printable(args.file.name) + ", envelope" * bool(analysis.envelope)
    if (start := analysis.recording.start) is not None:
        with contextlib.suppress(ValueError, OverflowError, OSError):
            title += f", from {datetime.fromtimestamp(start, UTC):%Y-%m-%d %H:%M:%S}"
    return title


def _check(args: argparse.Namespace) -> None:
    if args.welch and (not args.plot or args.interval or args.envelope or args.carrier):
        raise ValueError("--welch goes with --plot, and not with --interval or --envelope")
    common.check_outputs(args, _SUFFIXES, [args.file])
