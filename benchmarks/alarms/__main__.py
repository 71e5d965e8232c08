"""Print the tables of docs/baselines.md."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from benchmarks.alarms import recorded, simulated
from benchmarks.real.recordings import DATA
from benchmarks.report import table

_PARTS = ("simulated", "steady", "changed")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.alarms", description=__doc__)
    parser.add_argument("--only", choices=_PARTS, help="print one table")
    parser.add_argument("--updates", type=int, default=20_000, help="for each simulated signal")
    parser.add_argument("--shifts", type=int, default=10)
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    parts = [args.only] if args.only else _PARTS
    with ProcessPoolExecutor(args.jobs) as pool:
        if "simulated" in parts:
            row = partial(simulated.row, updates=args.updates, shifts=args.shifts)
            table(
                f"False alarms in {args.updates:,} updates, and the delay to catch a shift of 1 %",
                ["Signal", "Baseline", "No hold", "New peak", "Caught", "Median (s)", "Most (s)"],
                pool.map(row, simulated.CASES),
            )
        if "steady" in parts and DATA.is_dir():
            table(
                "Raises on the second half of a recording, after learning on the first",
                ["Recording", "Memory / interval (s)", "Baseline", "Its top score", "New peak"],
                pool.map(recorded.steady_row, recorded.STEADY),
            )
        if "changed" in parts and DATA.is_dir():
            table(
                "Seconds from a change in a recording to the raise",
                ["Recording", "Change", "Memory / interval (s)", "Baseline", "New peak"],
                pool.map(recorded.changed_row, recorded.CHANGED),
            )
    if args.only != "simulated" and not DATA.is_dir():
        print(f"\nThe public recordings are not in {DATA}, so their tables are left out.")
