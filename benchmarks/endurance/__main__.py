"""Print the figures of docs/daemon.md."""

import argparse
import importlib
import tempfile
from pathlib import Path

PARTS = ("kills", "fuzz", "soak", "overload")

parser = argparse.ArgumentParser(prog="python -m benchmarks.endurance", description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of: {', '.join(PARTS)}")
args = parser.parse_args()
if unknown := set(args.parts) - set(PARTS):
    parser.error(f"there is no part {unknown.pop()!r}")
for part in args.parts or PARTS:
    with tempfile.TemporaryDirectory() as folder:
        figures = importlib.import_module(f"benchmarks.endurance.{part}").run(Path(folder))
    print(
        f"\n{part}:", *(f"\n  {name}: {value:.6g}" for name, value in figures.items()), flush=True
    )
