"""The parts of the default method that are there for speed, in counted work, and its safeguard."""
import h5py
import numpy as np
import pytest
from support.runs import attributes, dataset


@pytest.fixture
def solve(pdmcc, tmp_path):
    """Simulates a problem once, solves it, and returns the result's attributes."""

    def run(modality, size, *options):
        problem = f"{modality}-{size}.h5"
        if not (tmp_path / problem).exists():
            pdmcc("simulate", modality, "--size", size, "-o", problem)
        pdmcc(modality, problem, "-o", "out.h5", "--force", *options)
        return attributes(tmp_path / "out.h5")

    return run


def test_iterations_hardly_grow_with_the_resolution(solve):
    small, large = (solve("denoise", size, "--alpha", size / 256) for size in (192, 768))
    assert large["iterations"] <= 1.5 * small["iterations"] <= 50


@pytest.mark.parametrize("modality, size, alpha, boundary", [
    ("denoise", "200x171", 5, "neumann"),
    ("denoise", "31x40x45", 3, "periodic"),
    ("mri", "160x150", 10, "neumann"),
    ("pet", "96x96", 60, "neumann"),
])
def test_the_cycles_coarse_levels_save_work(solve, tmp_path, modality, size, alpha, boundary):
    """A given first image rules out the coarse start, so `--levels` reaches only the cycle."""
    options = modality, size, "--alpha", alpha, "--boundary", boundary
    solve(*options, "--tol", 0, "--max-iter", 1, "--levels", 1)
    np.save(tmp_path / "first.npy", dataset(tmp_path / "out.h5"))
    deep, flat = (solve(*options, "--init", "first.npy", *levels)
                  for levels in ([], ["--levels", 1]))
    assert 2 * deep["work"] < flat["work"]
    assert deep["objective"] == pytest.approx(flat["objective"], rel=1e-3)


def test_a_long_solve_stays_at_its_optimum(solve, tmp_path):
    """The modes that the cycle overshoots must not grow once reports have become rare."""
    solve("mri", "300x256", "--tol", 0, "--max-iter", 500)
    iteration, objective = (dataset(tmp_path / "out.h5", f"history/{name}")
                            for name in ("iteration", "objective"))
    assert objective[iteration > 100] == pytest.approx(objective.min(), rel=1e-5)
    with h5py.File(tmp_path / "out.h5") as result:
        assert result["state/scalars"].attrs["cycle_kind"] == 0


def test_a_growing_error_brings_the_safe_cycle_at_the_next_report(pdmcc, solve, tmp_path):
    solve("mri", 64, "--alpha", 2, "--tol", 0, "--max-iter", 200)
    with h5py.File(tmp_path / "out.h5", "r+") as result:
        result["state/scalars"].attrs.update(least_error=1e-30, next_epoch=1000.0, cycle_kind=0.0)
    pdmcc("resume", "out.h5", "--max-iter", 215)
    with h5py.File(tmp_path / "out.h5") as result:
        assert result["state/scalars"].attrs["cycle_kind"] == 1


def test_a_smoothed_dual_ends_denoising_sooner(solve):
    options = "denoise", 300, "--alpha", 2
    ended = solve(*options)
    unaided = solve(*options, "--tol", 0, "--max-iter", ended["iterations"])
    assert unaided["objective"] == ended["objective"]
    assert unaided["residual"] > 2e-4 and ended["residual"] <= 1e-4
    optimum = solve(*options, "--tol", 1e-6)["objective"]
    assert ended["objective"] - optimum <= ended["residual"] * ended["objective"]


@pytest.mark.parametrize("alpha", [0.02, 0.05])
def test_weak_denoising_takes_less_work_than_balanced_steps(solve, alpha):
    options = "denoise", 128, "--alpha", alpha
    balanced = solve(*options, "--method", "pdps", "--relaxation", 1.8)
    assert solve(*options)["work"] < 0.75 * balanced["work"]


@pytest.mark.parametrize("modality, alpha, stages", [("denoise", 1, 1), ("pet", 2, 2)])
def test_a_stall_leads_to_the_safest_step_which_converges(pdmcc, solve, tmp_path, modality, alpha,
                                                          stages):
    def stage(**changes):
        with h5py.File(tmp_path / "out.h5", "r+") as result:
            scalars = result["state/scalars"].attrs
            scalars.update(changes)
            return scalars["cycle_kind"]

    optimum = solve(modality, 40, "--alpha", alpha, "--tol", 1e-6)["objective"]
    assert stage() == 0
    solve(modality, 40, "--alpha", alpha, "--tol", 0, "--max-iter", 5)
    for stalls in 1, 2, 3:
        stage(least_error=1e-30, least_error_at=-1000.0)  # as if the last progress were long ago
        pdmcc("resume", "out.h5", "--max-iter", 5 + 10 * stalls)
        assert stage() == min(stalls, stages)
    pdmcc("resume", "out.h5", "--tol", 1e-6, "--max-iter", 100000)
    assert attributes(tmp_path / "out.h5")["objective"] == pytest.approx(optimum, rel=5e-6)
