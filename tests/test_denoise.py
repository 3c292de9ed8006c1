"""Denoising end to end, which also puts every method of the solver through the command line."""
import h5py
import numpy as np
import pytest
from support.conic import least_squares_optimum, total_variation

EVERY_FOURTH = ["--trigger", "periodic", "--trigger-period", 4]
METHODS = [
    ["--method", "auto"],
    ["--method", "pdps"],
    ["--method", "pdmcc", "--levels", 3, *EVERY_FOURTH],
    ["--method", "pdmcc-nonergodic", *EVERY_FOURTH],
    ["--method", "pdmcc", "--line-search", "full", "--coarse-model", "reparametrised",
     *EVERY_FOURTH],
    ["--method", "pdmcc-nonergodic", "--line-search", "linearised", "--coarse-model", "linearised",
     *EVERY_FOURTH],
    ["--method", "pdmcc", "--preset", "paper"],
]


def noisy_step(shape, is_complex=False):
    random = np.random.default_rng(3)
    image = (np.indices(shape).sum(0) > sum(shape) / 2.5) + 0.2 * random.standard_normal(shape)
    return image + 0.3j * random.standard_normal(shape) if is_complex else image


@pytest.fixture
def denoise(pdmcc, tmp_path):
    """Solves for an array, and returns the image and the root attributes."""

    def run(image, *options, **keywords):
        np.save(tmp_path / "in.npy", image)
        pdmcc("denoise", "in.npy", "-o", "out.h5", "--force", *options, **keywords)
        with h5py.File(tmp_path / "out.h5") as result:
            return result["image"][()], dict(result.attrs)

    return run


def objective(image, data, alpha, **geometry):
    return 0.5 * np.linalg.norm(image - data) ** 2 + alpha * total_variation(image, **geometry)


@pytest.mark.parametrize("shape, is_complex, geometry, options", [
    ((9, 10), False, {}, []),
    ((7, 6), True, {"periodic": True}, ["--boundary", "periodic"]),
    ((3, 4, 5), False, {"spacing": (2, 1, 1)}, ["--voxel-size", "2,1,1"]),
])
def test_every_method_finds_the_conic_optimum(denoise, shape, is_complex, geometry, options):
    data = noisy_step(shape, is_complex)
    minimum, _ = least_squares_optimum(np.eye(data.size), data, 0.2, shape, is_complex, **geometry)
    for method in METHODS:
        image, result = denoise(data, "--alpha", 0.2, "--tol", 5e-7, "--max-iter", 10**6,
                                *options, *method)
        value = objective(image, data, 0.2, **geometry)
        assert value == pytest.approx(minimum, rel=1e-6), method
        assert result["objective"] == pytest.approx(value, rel=1e-12)
        assert value - minimum <= result["residual"] * value + 1e-9 * minimum, "the gap is a bound"


def test_a_step_shrinks_by_its_closed_form(denoise):
    data = np.repeat([[0.0] * 30 + [1.0] * 50], 70, axis=0)
    image, _ = denoise(data, "--alpha", 3, "--tol", 1e-9)
    assert np.abs(image - np.where(data > 0, 1 - 3 / 50, 3 / 30)).max() < 1e-5


@pytest.mark.parametrize("method", ["auto", "pdmcc"])
def test_units_do_not_matter(denoise, method):
    data = noisy_step((80, 90))
    image, result = denoise(data, "--alpha", 2, "--method", method)
    for scale in 1e-4, 1e4:
        scaled, other = denoise(scale * data, "--alpha", 2 * scale, "--method", method)
        assert other["iterations"] == result["iterations"]
        assert np.abs(scaled / scale - image).max() < 1e-8


@pytest.mark.parametrize("shape, is_complex, options", [
    ((101, 131), False, ["--method", "pdmcc", *EVERY_FOURTH]),
    ((5, 7), True, ["--method", "pdmcc", "--preset", "paper", "--boundary", "periodic"]),
    ((18, 16, 20), False, []),
])
def test_the_rank_count_does_not_matter(denoise, shape, is_complex, options):
    data = noisy_step(shape, is_complex)
    images = [denoise(data, "--alpha", 1, "--tol", 0, "--max-iter", 60, *options, ranks=ranks)[0]
              for ranks in (1, 2, 3, 5)]
    for image in images[1:]:
        assert np.abs(image - images[0]).max() < 1e-7  # the cycle sums in single precision


def test_auto_starts_from_coarse_levels_only_if_alpha_smooths_far(denoise):
    data = noisy_step((150, 160))
    weak, strong = (denoise(data, "--alpha", alpha)[1] for alpha in (0.1, 2))
    assert weak["levels_used"] == 1 < strong["levels_used"]
    assert strong["corrections_tried"] == 0
    assert denoise(data, "--alpha", 2, "--trigger", "periodic")[1]["corrections_tried"] > 0


def test_the_default_alpha_follows_the_noise(pdmcc, denoise, tmp_path):
    pdmcc("simulate", "denoise", "--size", "120x160", "--noise", 0.05, "-o", "problem.h5", ranks=2)
    with h5py.File(tmp_path / "problem.h5") as problem:
        truth, data = problem["truth"][()], problem["image"][()]
    assert np.std(data - truth) == pytest.approx(0.05, rel=0.03)
    image, result = denoise(255 * data)
    assert result["alpha"] == pytest.approx(0.8 * 255 * 0.05, rel=0.2)
    assert np.std(image / 255 - truth) < 0.4 * 0.05


@pytest.mark.parametrize("value", [0.0, 7.0])
def test_a_constant_image_is_its_own_solution(denoise, value):
    image, result = denoise(np.full((70, 81), value))
    assert result["status"] == "converged" and np.abs(image - value).max() < 1e-9


def test_sparse_reports_do_not_slow_the_solve(denoise, tmp_path):
    data = noisy_step((60, 50))
    _, usual = denoise(data, "--alpha", 3)
    _, sparse = denoise(data, "--alpha", 3, "--report-every", 200)
    with h5py.File(tmp_path / "out.h5") as result:
        rows = list(result["history/iteration"])
    assert rows == [*range(0, sparse["iterations"], 200), sparse["iterations"]]
    assert sparse["iterations"] < 1.5 * usual["iterations"]
