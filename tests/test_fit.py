"""The comparison of the misfit with the noise, which ends every solve."""
import numpy as np
import pytest

from support.runs import SMALL_PROBLEMS, attributes, dataset, save_noisy_image, small_problem


@pytest.fixture
def judge(pdmcc, tmp_path):
    """Solves, and returns the result's attributes and the warnings."""

    def run(*arguments, **keywords):
        done = pdmcc(*arguments, "-o", "out.h5", "--force", **keywords)
        result = attributes(tmp_path / "out.h5")
        assert f"misfit   {result['misfit']:.6g}" in done.stdout
        return result, done.stderr

    return run


def test_the_figures_of_denoising(judge, tmp_path):
    noisy = save_noisy_image(tmp_path / "a.npy", (80, 70))
    result, warnings = judge("denoise", "a.npy", ranks=3)
    misfit = np.sum((dataset(tmp_path / "out.h5") - noisy) ** 2) / 2
    assert result["misfit"] == pytest.approx(misfit)
    assert result["misfit_over_noise"] == pytest.approx(misfit / (noisy.size * 0.1**2 / 2), rel=0.1)
    assert result["fit_verdict"] == "good" and warnings == ""


@pytest.mark.parametrize("name", SMALL_PROBLEMS)
def test_only_a_flattening_alpha_draws_a_warning(pdmcc, judge, name):
    modality, size, _ = small_problem(name)
    pdmcc("simulate", modality, "-o", "problem.h5", *size)
    result, warnings = judge(modality, "problem.h5")
    assert warnings == ""
    result, warnings = judge(modality, "problem.h5", "--alpha", 1e5 * result["alpha"])
    assert result["fit_verdict"] == "flat" and "flattened" in warnings


def test_an_alpha_that_removes_the_detail_is_a_poor_fit(judge, tmp_path):
    y, x = np.indices((40, 40))
    noise = np.random.default_rng(0).normal(0, 0.02, x.shape)
    np.save(tmp_path / "a.npy", 1000 + 2 * (x >= 20) + (x // 4 + y // 4) % 2 + noise)
    result, warnings = judge("denoise", "a.npy", "--alpha", 1)
    assert result["fit_verdict"] == "poor" and "--alpha" in warnings


def test_a_flat_image_is_right_for_pure_noise(judge, tmp_path):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).normal(5, 1, (50, 50)))
    result, warnings = judge("denoise", "a.npy", "--alpha", 100)
    assert np.ptp(dataset(tmp_path / "out.h5")) < 0.01
    assert result["fit_verdict"] == "good" and warnings == ""


def test_rounding_is_not_noise(judge, tmp_path):
    rounding = np.random.default_rng(0).normal(0, 1e-9, (30, 30))
    np.save(tmp_path / "a.npy", np.tri(30) + rounding)
    result, warnings = judge("denoise", "a.npy")
    assert np.isnan(result["misfit_over_noise"]) and warnings == ""


def test_an_early_stop_is_not_blamed_on_the_data(pdmcc, judge):
    pdmcc("simulate", "pet", "-o", "problem.h5", "--size", 64, "--bins", 64, "--activity", 20)
    result, warnings = judge("pet", "problem.h5", "--tol", 0, "--max-iter", 1)
    assert result["fit_verdict"] == "unjudged" and warnings == ""
