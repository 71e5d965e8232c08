"""Reproduce the paper's two examples, and draw the coordinates of C against t."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import streamspec
from streamspec import FilterBank, Prior, reference
from streamspec.numerics.linalg import Array

BANK = FilterBank.lags(1, channels=2)
PRIOR = Prior.rational([1, -1, 0.89])
C = np.array([[0.5, 0.65, 1, 0], [-147 / 65, -1, 2, 1]])  # the paper rounds -147/65 to -2.2615
SPACING = 1e-4


def condition_numbers(factor: Array = C) -> tuple[float, float]:
    """Example 1: of the Jacobians of g at the factor, and of f at its Lambda."""
    circle = reference.Circle(BANK, SPACING)
    psi, Lambda = circle.psi(PRIOR), reference.h_inverse(BANK, factor)
    Lambdas, factors = (
        basis(BANK, real=True) for basis in (reference.range_basis, reference.factor_basis)
    )
    of_g = [reference.dg_dC(circle, psi, factor, V) for V in factors]
    of_f = [reference.df_dLambda(circle, psi, Lambda, X) for X in Lambdas]
    first, second = (
        float(np.linalg.cond([reference.coordinates(Lambdas, Y) for Y in images]))
        for images in (of_g, of_f)
    )
    return first, second


def draw(
    path: list[tuple[float, Array]], family: list[tuple[float, streamspec.Solution]], file: Path
) -> None:
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    fine, coarse = [t for t, _ in family], [t for t, _ in path]
    for i, j in zip(*np.nonzero(C), strict=True):
        style, label = ("-", "--")[i], f"$C_{{{i + 1}{j + 1}}}$"
        (line,) = left.plot(fine, [s.C[i, j] for _, s in family], style, label=label)
        left.plot(coarse, [factor[i, j] for _, factor in path], "o", ms=4, color=line.get_color())
    left.set(xlabel="t", ylabel="Coordinate of C", title="Algorithm 1 (dots), fast solver (lines)")
    left.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    for t, solution in (family[k] for k in (0, 60, 90, 100)):
        spectrum = solution.spectrum()
        right.semilogy(spectrum.freqs, spectrum.psd[:, 0], label=f"t = {t:g}")
    right.set(xlabel="Frequency (cycles a sample)", ylabel="Density of channel 1", xlim=(0, 0.5))
    right.set_title("Spectra on the path, all matching Σ")
    right.legend(frameon=False)
    for axes in (left, right):
        axes.grid(alpha=0.25)
    figure.savefig(file, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, default=Path("docs/path.png"), metavar="OUT.png")
    file = parser.parse_args().plot
    of_g, of_f = condition_numbers()
    print("Example 1: condition numbers of the Jacobians")
    print(f"  g, in the factor C: {of_g:.4e}   (printed: 2.4674e+05)")
    print(f"  f, in Lambda:       {of_f:.4e}   (printed: 3.8187e+08)")
    sigma = reference.g_exact(BANK, PRIOR, C)
    slow, fast = reference.solve(BANK, sigma, PRIOR, step=0.1), streamspec.solve(BANK, sigma, PRIOR)
    print("Example 2: largest error in the recovered C")
    print(f"  Algorithm 1, step 0.1: {np.abs(slow.C - C).max():.1e}")
    print(f"  the fast solver:       {np.abs(fast.C - C).max():.1e}, in {fast.steps} Newton steps")
    draw(slow.path, streamspec.solve_path(BANK, sigma, PRIOR, step=0.01), file)
    print(f"The path is drawn in {file}")


if __name__ == "__main__":
    main()
