"""Print the tables of docs/accuracy.md and draw its figure. Every random draw is seeded."""

import argparse
import importlib

PARTS = (
    "resolution",
    "smooth",
    "notches",
    "tracking",
    "transients",
    "bounds",
    "intervals",
    "coverage",
    "recordings",
    "figure",
)

parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of: {', '.join(PARTS)}")
parser.add_argument("--runs", type=int, default=100)
parser.add_argument("--no-peers", action="store_true", help="leave out the slow peers")
args = parser.parse_args()
if unknown := set(args.parts) - set(PARTS):
    parser.error(f"there is no part {unknown.pop()!r}")
for part in args.parts or PARTS:
    importlib.import_module(f"benchmarks.accuracy.{part}").run(args.runs, not args.no_peers)
