"""Sixteen ranks, however few the cores, give the result of one."""
import pytest

from support.runs import SMALL_PROBLEMS, attributes, difference, rounding, small_problem


@pytest.mark.parametrize("name", SMALL_PROBLEMS)
def test_sixteen_ranks_give_the_result_of_one(pdmcc, tmp_path, name):
    modality, size, iterations = small_problem(name)
    pdmcc("simulate", modality, *size, "-o", "problem.h5")
    for ranks in [1, 16]:
        pdmcc(modality, "problem.h5", "-o", f"{ranks}.h5", "--tol", 0, "--max-iter", iterations,
              ranks=ranks)
    one, many = tmp_path / "1.h5", tmp_path / "16.h5"
    assert difference(many, one) < rounding(name)
    assert attributes(many)["objective"] == pytest.approx(attributes(one)["objective"],
                                                          rounding(name))
