import numpy as np
import pytest

import streamspec
from benchmarks import paper
from streamspec import reference
from tests.support import Planted, both_fields, distance, moments


def test_example_1_to_every_printed_digit():
    assert [f"{value:.4e}" for value in paper.condition_numbers()] == ["2.4674e+05", "3.8187e+08"]


def test_example_1_with_the_entry_as_printed():
    numbers = paper.condition_numbers(paper.C.round(4))
    assert [f"{value:.4e}" for value in numbers] == ["2.4637e+05", "3.8100e+08"]


def test_example_2():
    sigma = moments(paper.BANK, [1, -1, 0.89], [1], paper.C)
    solution = reference.solve(paper.BANK, sigma, paper.PRIOR, step=0.1)
    assert np.abs(solution.C - paper.C).max() < 1e-8
    assert [t for t, _ in solution.path] == pytest.approx(np.linspace(0, 1, 11))
    assert solution.path[-1][0] == 1


def test_one_command_reproduces_both_and_draws(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["paper", "--plot", str(tmp_path / "path.png")])
    paper.main()
    assert capsys.readouterr().out.count("2.4674e+05") == 2
    assert (tmp_path / "path.png").read_bytes().startswith(b"\x89PNG")


@both_fields
@pytest.mark.parametrize("seed", range(6))
def test_the_two_solvers_agree_along_the_whole_path(seed, real):
    planted = Planted(seed, real, channels=1 + seed % 2)
    slow = reference.solve(planted.bank, planted.sigma, planted.prior, step=0.4)
    fast = streamspec.solve_path(planted.bank, planted.sigma, planted.prior, step=0.4)
    assert distance(slow.C, planted.C) < 1e-8
    for (t, C), (same_t, solution) in zip(slow.path, fast, strict=True):
        assert t == same_t
        assert distance(solution.C, C) < 1e-8


@pytest.mark.parametrize("step", [0, -0.1, 1.5, np.nan])
def test_a_bad_step_is_refused(step):
    with pytest.raises(ValueError, match="step"):
        reference.solve(paper.BANK, np.eye(4), paper.PRIOR, step=step)
