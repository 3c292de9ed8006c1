"""What the paper's corrections gain, in counted work, over the same steps without them."""
import pytest

from support.runs import attributes, dataset

PRESET = ["--preset", "paper"]
# A problem, the options of both runs, their iterations, and the least gain in work.
CASES = {
    "mri preset": (["mri", "--size", "96x80"], ["--alpha", 3, *PRESET], 2000, 1.5),
    "pet preset": (["pet", "--size", 48], PRESET, 2000, 5),
    "eit preset": (["eit", "--size", 300, "--refine", 1], PRESET, 60, 1.5),
    "denoise": (["denoise", "--size", 128], ["--alpha", 2, "--no-coarse-start"], 600, 1.3),
}


@pytest.mark.parametrize("method", ["pdmcc", "pdmcc-nonergodic"])
@pytest.mark.parametrize("case", CASES)
def test_corrections_save_work(pdmcc, tmp_path, case, method):
    simulation, options, iterations, gain = CASES[case]
    pdmcc("simulate", *simulation, "-o", "in.h5")

    def solve(name, limit, *more):
        pdmcc(simulation[0], "in.h5", "-o", name, "--method", method, *options, *more,
              "--tol", 0, "--max-iter", limit, status=None)
        return [dataset(tmp_path / name, f"history/{key}") for key in ("objective", "work")]

    plain_objective, plain_work = solve("plain.h5", iterations, "--no-corrections")
    objective, work = solve("corrected.h5", iterations // 2)
    assert attributes(tmp_path / "plain.h5")["corrections_tried"] == 0
    assert objective[work <= plain_work[-1] / gain].min() < plain_objective.min()


@pytest.mark.parametrize("method", ["pdmcc", "pdmcc-nonergodic"])
def test_long_corrections_let_pet_converge(pdmcc, tmp_path, method):
    """Steps that suit only the data term's curvature stall about 5 % above the minimum."""
    pdmcc("simulate", "pet", "--size", 48, "--background", 0.5, "-o", "in.h5")
    pdmcc("pet", "in.h5", "-o", "default.h5")
    pdmcc("pet", "in.h5", "-o", "paper.h5", "--method", method, *PRESET, "--tol", 0,
          "--max-iter", 3000)
    least, found = (attributes(tmp_path / name)["objective"] for name in ("default.h5", "paper.h5"))
    assert found == pytest.approx(least, rel=2e-3)
