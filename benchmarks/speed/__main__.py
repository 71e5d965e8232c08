"""Print the speed tables of docs/performance.md. Run it on an idle machine."""

import argparse
import importlib
import platform

from benchmarks.speed.timing import on_core, processor

PARTS = (
    "ingest",
    "solve",
    "update",
    "daemon",
    "growth",
    "streams",
    "live",
    "files",
    "startup",
    "site",
)

parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of: {', '.join(PARTS)}")
args = parser.parse_args()
if unknown := set(args.parts) - set(PARTS):
    parser.error(f"there is no part {unknown.pop()!r}")
print(f"{processor()}, Python {platform.python_version()}")
for part in args.parts or PARTS:
    with on_core(0):
        importlib.import_module(f"benchmarks.speed.{part}").run()
