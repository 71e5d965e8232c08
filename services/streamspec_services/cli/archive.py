"""`streamspec analyze` with several files, a folder, --jobs or --scheduler."""

import argparse
import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from pathlib import Path

from streamspec.base.extras import require
from streamspec_services.archive import spread, table
from streamspec_services.archive.job import Job
from streamspec_services.cli import common
from streamspec_services.daemon.settings import prior_of
from streamspec_services.output import files
from streamspec_services.terminal.progress import progress
from streamspec_services.terminal.text import counted, printable
from streamspec_services.warmup import ahead, notice

_SUFFIXES = {"output": (".csv", ".json"), "peaks": (".csv",)}
_LINES = 5.0  # seconds between lines of progress, where there is no bar


def execute(args: argparse.Namespace) -> int:
    if args.plot or args.welch or args.bands:
        raise ValueError(
            "--rms, --plot and --welch are for one file, with no --jobs or --scheduler"
        )
    paths = [path for given in args.files for path in _within(given)]
    if not paths:
        raise ValueError(f"there are no files in {args.files[0]}")
    common.check_outputs(args, _SUFFIXES, paths)
    prior_of(args.prior)
    is_json = bool(args.output and args.output.suffix.lower() == ".json")
    model = args.band, args.prior, *common.handling(args), args.interval, args.memory
    job, failed = Job(common.request(args), *model, args.json or is_json), 0
    if not args.scheduler:
        notice.tell_of_compiling()
        ahead.for_records()
    common.unwind_on_signal()
    with contextlib.ExitStack() as stack:
        workers, writers = _workers(args, len(paths), stack), []
        if args.json or not args.output:
            writers.append(
                (table.json_lines if args.json else table.summary)(sys.stdout, bool(args.interval))
            )
        for path, kind in (
            (args.output, table.json_lines if is_json else table.summary),
            (args.peaks, table.peaks),
        ):
            if path:
                draft = stack.enter_context(files.replacing(path))
                file = stack.enter_context(draft.open("w", encoding="utf-8", newline=""))
                writers.append(kind(file, bool(args.interval)))
        finished = stack.enter_context(_counting(len(paths), bool(args.output and not args.json)))
        try:
            for result in spread.results(job, paths, workers, finished):
                for note in result.notes:
                    print(printable(f"note: {result.name}: {note}"), file=sys.stderr)
                for write in writers:
                    write(result)
                failed += bool(result.error)
        except (CancelledError, ImportError, RuntimeError) as error:
            raise OSError(
                f"the work was broken off ({error!r}); is the scheduler running, and do it and its "
                "workers have this release of streamspec?"
            ) from None
    print(f"{counted(len(paths), 'file')}, of which {failed} failed", file=sys.stderr)
    return 2 if failed == len(paths) else 0


def _within(path: Path) -> Iterator[Path]:
    """All in a folder and below it but the hidden. One that cannot be listed is a bad file."""
    try:
        entries = sorted(path.iterdir())
    except OSError:
        yield path
        return
    for entry in entries:
        is_twin = entry.suffix == ".sigmf-data" and entry.with_suffix(".sigmf-meta").exists()
        if not (entry.name.startswith(".") or is_twin or (entry.is_symlink() and entry.is_dir())):
            yield from _within(entry)


def _workers(args: argparse.Namespace, count: int, stack: contextlib.ExitStack) -> spread.Workers:
    if not args.scheduler:
        jobs = min(args.jobs or 1, count, 4 * (os.cpu_count() or 1))
        return stack.enter_context(contextlib.closing(spread.Processes(jobs)))
    require("distributed", "cluster", "--scheduler")
    from streamspec_services.cluster import executor, scheduler

    security = scheduler.Tls(args.tls_ca_file, args.tls_cert, args.tls_key).security()
    client = scheduler.connect(args.scheduler, security)
    return stack.enter_context(contextlib.closing(executor.DaskWorkers(client)))


@contextlib.contextmanager
def _counting(total: int, is_quiet: bool) -> Iterator[Callable[[int], None]]:
    """A bar, unless rows go to the same terminal or there is none. Then a line now and then."""
    has_bar = sys.stderr.isatty() and (is_quiet or not sys.stdout.isatty())
    told, told_at = 0, 0.0

    def tell(done: int) -> None:
        nonlocal told, told_at
        advance(done / total)
        if not has_bar and done > told and time.monotonic() - told_at > _LINES:
            told, told_at = done, time.monotonic()
            print(f"{done} of {total} files done", file=sys.stderr)

    with progress(f"Analysing {total} files", has_bar) as advance:
        yield tell
