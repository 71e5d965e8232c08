"""Solve seeded hard problems, and check every answer independently."""

import argparse
import time
from dataclasses import dataclass

import numpy as np

import streamspec
from benchmarks.problems import hard_problem, true_error

WRONG = 1e-3  # the largest residual that the solver may call "ok"
CONVERGED = 989  # of 1,000; the problems that fail are at the limit of float64


@dataclass(frozen=True)
class Trial:
    seed: int
    solution: streamspec.Solution
    error: float
    seconds: float
    prior_span: float

    @property
    def converged(self) -> bool:
        return self.solution.status == "ok"

    @property
    def wrong(self) -> bool:
        return self.converged and not self.error <= WRONG


def trial(seed: int) -> Trial:
    problem, earlier = hard_problem(seed)
    start = streamspec.solve(earlier.bank, earlier.sigma, earlier.prior) if earlier else None
    began = time.perf_counter()
    solution = streamspec.solve(problem.bank, problem.sigma, problem.prior, start)
    seconds = time.perf_counter() - began
    error = true_error(problem, solution.C) if solution.status == "ok" else np.inf
    return Trial(seed, solution, error, seconds, problem.prior_span)


def verdict(problems: int, converged: int, wrong: int) -> str:
    """Why the gate fails, or nothing if it passes."""
    if wrong:
        return f"{wrong} wrong answers were called right"
    least = CONVERGED * problems // 1000
    return f"{converged} converged, and at least {least} must" if converged < least else ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    trials = [trial(args.first_seed + k) for k in range(args.problems)]
    solved = [t for t in trials if t.converged]
    failed, wrong = [t.seed for t in trials if not t.converged], [t.seed for t in trials if t.wrong]
    print(f"converged: {len(solved)} of {len(trials)}; failed seeds: {failed}")
    for limit in (60, 90, 120):
        within = [t.converged for t in trials if t.prior_span <= limit]
        print(f"  where the prior spans at most {limit} dB: {sum(within)} of {len(within)}")
    print(f"wrong but called right (true error over {WRONG:g}): {len(wrong)}; seeds: {wrong}")
    print(f"reached from the warm start: {sum(t.solution.warm_start for t in solved)}")
    print(f"{'':14}{'median':>10}{'99 %':>10}{'most':>10}")
    for name, values in (
        ("true error", [t.error for t in solved]),
        ("Newton steps", [t.solution.steps for t in solved]),
        ("milliseconds", [1000 * t.seconds for t in solved]),
    ):
        print(f"{name:14}" + "".join(f"{v:10.3g}" for v in np.percentile(values, [50, 99, 100])))
    if fault := verdict(len(trials), len(solved), len(wrong)):
        raise SystemExit(f"failed: {fault}")


if __name__ == "__main__":
    main()
