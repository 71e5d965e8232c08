from benchmarks.robustness import verdict


def test_the_gate_allows_eleven_failures_in_a_thousand_and_no_wrong_answer():
    assert not verdict(1000, converged=989, wrong=0)
    assert "at least 989" in verdict(1000, converged=988, wrong=0)
    assert "wrong" in verdict(1000, converged=1000, wrong=1)
