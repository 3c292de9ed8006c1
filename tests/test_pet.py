"""pdmcc pet and pdmcc simulate pet, end to end."""
import functools
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from scipy import ndimage

from support import conic, emission

ALPHA, SIDE, VIEWS, BINS, PIXEL = 0.6, 7, 8, 9, 1.25
EDGES = (np.arange(BINS + 1) - 0.5 - 4.3) * 1.1
GEOMETRY = ["--size", SIDE, "--pixel-size", PIXEL, "--first-angle", 10, "--arc", -200]
EVEN_BINS = ["--bin-size", 1.1, "--centre", 4.3]
MATRIX = emission.system_matrix((SIDE, SIDE), 10 - 200 * np.arange(VIEWS) / VIEWS, EDGES, PIXEL)


@pytest.fixture
def solve(pdmcc, tmp_path):
    """Runs `pdmcc pet`; arrays among the arguments are passed as .npy files."""

    def run(*arguments, **keywords):
        done = pdmcc("pet", *saved(tmp_path, arguments), "-o", "out.h5", "--force", **keywords)
        with h5py.File(tmp_path / "out.h5") as result:
            return SimpleNamespace(image=result["image"][()], warnings=done.stderr,
                                   **{key: result.attrs[key] for key in
                                      ("objective", "alpha", "iterations", "status")})

    return run


def saved(folder, arguments):
    for place, argument in enumerate(arguments):
        if isinstance(argument, np.ndarray):
            np.save(folder / f"array{place}.npy", argument)
            argument = f"array{place}.npy"
        yield argument


@functools.cache
def tiny(background=1.0, slices=1, periodic=False):
    """A scan with gaps and empty bins; a stack has slices twice as thick as its pixels."""
    random = np.random.default_rng(slices)
    shape = (slices, SIDE, SIDE)[slices == 1:]
    truth = np.zeros(shape)
    truth[..., 1:5, 2:6] = random.uniform(1, 2, truth[..., 1:5, 2:6].shape)
    factors = random.uniform(0.5, 1.5, (VIEWS, BINS)) * (random.random((VIEWS, BINS)) > 0.1)
    matrix = np.kron(np.eye(slices), factors.reshape(-1, 1) * MATRIX)
    offsets = background * random.uniform(0.5, 1.5, shape[:-2] + (VIEWS, BINS))
    counts = random.poisson((matrix @ truth.ravel()).reshape(offsets.shape) + offsets)
    grid = {"periodic": periodic, "spacing": [2, 1, 1][slices == 1:]}
    return SimpleNamespace(
        counts=counts, factors=factors, background=offsets,
        options=[*GEOMETRY, "--factors", factors, "--alpha", ALPHA, "--slice-thickness", 2 * PIXEL],
        optimum=emission.poisson_optimum(matrix, counts, offsets, ALPHA, shape, **grid),
        objective=lambda image: ALPHA * conic.total_variation(image, **grid)
        + emission.divergence(matrix @ image.ravel() + offsets.ravel(), counts.ravel()))


def assert_optimal(result, problem):
    assert result.image.min() >= 0
    assert result.objective == pytest.approx(problem.objective(result.image), rel=1e-10)
    assert result.objective == pytest.approx(problem.optimum, rel=1e-6)


@pytest.mark.parametrize("background", [1.0, 0.0])
@pytest.mark.parametrize("method", [
    "auto", "auto --no-splitting", "pdps", "pdmcc", "pdmcc-nonergodic", "pdps --preset paper",
    "pdmcc --preset paper", "pdmcc-nonergodic --preset paper"])
def test_every_method_finds_the_optimum(solve, method, background):
    problem = tiny(background)
    result = solve(problem.counts, *problem.options, *EVEN_BINS, "--background", problem.background,
                   "--method", *method.split(), "--tol", 1e-7, "--max-iter", 10**6)
    assert_optimal(result, problem)
    assert ("dualised" in result.warnings) == (background == 0 and method != "auto")


@pytest.mark.parametrize("axes, ranks, boundary", [("zvb", 1, "neumann"), ("vzb", 2, "periodic")])
def test_a_stack_has_anisotropic_variation(solve, axes, ranks, boundary):
    problem = tiny(slices=3, periodic=boundary == "periodic")
    counts, background = (np.einsum("zvb->" + axes, array).copy()
                          for array in (problem.counts, problem.background))
    result = solve(counts, *problem.options, *EVEN_BINS, "--background", background, "--axes", axes,
                   "--boundary", boundary, "--tol", 1e-7, ranks=ranks)
    assert_optimal(result, problem)


def test_falling_bin_positions_give_the_same_problem(solve):
    problem = tiny()
    positions = (EDGES[1:] + EDGES[:-1]) / 2
    result = solve(problem.counts[:, ::-1], *GEOMETRY, "--alpha", ALPHA, "--tol", 1e-7,
                   "--bin-positions", positions[::-1], "--factors", problem.factors[:, ::-1],
                   "--background", problem.background[:, ::-1])
    assert_optimal(result, problem)


def test_attenuation_is_a_factor(solve, tmp_path):
    counts, options = tiny().counts, [*GEOMETRY, *EVEN_BINS, "--background", 1]
    mu = np.random.default_rng(0).uniform(0, 0.2, (SIDE, SIDE))
    expected = solve(counts, *options, "--factors", np.exp(-MATRIX @ mu.ravel()).reshape(VIEWS, -1))
    assert np.allclose(solve(counts, *options, "--attenuation", mu).image, expected.image)

    coarse = mu[:4, :5]  # on a grid of its own, so per cm
    with h5py.File(tmp_path / "mu.h5", "w") as file:
        file.create_dataset("mu", data=10 * coarse).attrs["spacing"] = [2.0, 2.0]
    matrix = emission.system_matrix(coarse.shape, 10 - 200 * np.arange(VIEWS) / VIEWS, EDGES, 2)
    factors = np.exp(-matrix @ coarse.ravel()).reshape(VIEWS, -1)
    assert np.allclose(solve(counts, *options, "--attenuation", "mu.h5", ranks=3).image,
                       solve(counts, *options, "--factors", factors).image)


def test_a_disc_comes_back_in_its_place_with_its_activity(solve):
    angles, offsets = np.radians(np.arange(60) * 3)[:, None], (np.arange(64) - 33) * 2.0
    distance = offsets - 20 * np.cos(angles) + 30 * np.sin(angles)  # from X = 20, Y = −30
    image = solve(5 * 2 * np.sqrt(np.maximum(15**2 - distance**2, 0)), "--bin-size", 2,
                  "--centre", 33, "--alpha", 0.4).image
    y, x = (np.indices(image.shape) - 31.5) * 2
    radius = np.hypot(x - 20, y + 30)
    assert image[radius < 11] == pytest.approx(5, rel=0.03) and image[radius > 19].max() < 0.01
    centroid = [np.average(axis, weights=image) for axis in (x, y)]
    assert centroid == pytest.approx([20, -30], abs=0.05)


def test_a_small_source_with_no_background_needs_few_iterations(solve):
    """Most means fall to zero, where the lag of the data's dual says nothing of its move."""
    angles = np.radians(np.arange(64) * 180 / 64)[:, None]
    distance = np.arange(96) - 47.5 - 27 * np.cos(angles)
    counts = np.zeros((12, 64, 96))
    counts[5] = np.round(16 * np.sqrt(np.maximum(4**2 - distance**2, 0)))
    result = solve(counts, "--alpha", 0.2)
    assert result.iterations <= 60
    assert result.image[5].sum() == pytest.approx(8 * np.pi * 4**2, rel=0.02)


def simulated(pdmcc, folder, *options, ranks=1):
    pdmcc("simulate", "pet", "-o", "problem.h5", "--force", *options, ranks=ranks)
    with h5py.File(folder / "problem.h5") as file:
        return file["sinogram"][()], file["truth"][()]


@pytest.mark.parametrize("size, ranks", [("45x38", 2), ("45x38", 5), ("4x20x20", 3)])
def test_ranks_agree(pdmcc, solve, tmp_path, size, ranks):
    counts, truth = simulated(pdmcc, tmp_path, "--size", size)
    shared_counts, shared_truth = simulated(pdmcc, tmp_path, "--size", size, ranks=ranks)
    assert np.array_equal(counts, shared_counts) and np.array_equal(truth, shared_truth)
    alone, shared = (solve(counts, "--background", 0.1, ranks=count) for count in (1, ranks))
    assert shared.alpha == pytest.approx(alone.alpha, rel=1e-12)
    assert shared.iterations == alone.iterations
    # The multigrid cycle sums in single precision.
    assert np.abs(shared.image - alone.image).max() < 1e-7 * alone.image.max()


def test_a_resumed_solve_follows_the_same_path(pdmcc, solve, tmp_path):
    simulated(pdmcc, tmp_path, "--size", "3x24x24")
    whole = solve("problem.h5")
    solve("problem.h5", "--max-iter", 18, status=3, ranks=2)
    pdmcc("resume", "out.h5", "--max-iter", 1000)
    with h5py.File(tmp_path / "out.h5") as result:
        assert result.attrs["iterations"] == whole.iterations
        assert np.abs(result["image"][()] - whole.image).max() < 1e-9


def test_the_papers_set_up_is_poisson_noise_on_the_phantom(pdmcc, tmp_path):
    counts, truth = simulated(pdmcc, tmp_path)
    assert counts.shape == (128, 256) and truth.shape == (512, 512) and truth.max() == 1
    mean = truth.sum(axis=0).reshape(-1, 2).mean(axis=1) + 0.1  # of view 0
    assert np.mean((counts[0] - mean) ** 2 / mean) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("counts_scale, length_scale", [(1e-7, 1), (1e6, 1e-3)])
def test_units_change_nothing(pdmcc, solve, tmp_path, counts_scale, length_scale):
    counts, _ = simulated(pdmcc, tmp_path, "--size", 64)
    plain = solve(counts, "--background", 0.1)
    scaled = solve(counts * counts_scale, "--background", 0.1 * counts_scale,
                   "--bin-size", length_scale)
    assert scaled.iterations == plain.iterations
    assert np.allclose(scaled.image * length_scale / counts_scale, plain.image, atol=1e-8)


@pytest.mark.parametrize("activity, background", [(0.1, 0), (30, 5)])
def test_the_default_alpha_is_near_the_best(pdmcc, solve, tmp_path, activity, background):
    counts, truth = simulated(pdmcc, tmp_path, "--size", 64, "--views", 60, "--bins", 64,
                              "--activity", activity, "--background", background)
    chosen = solve(counts, "--background", background)
    errors = [np.linalg.norm(solve("problem.h5", "--alpha", factor * chosen.alpha).image - truth)
              for factor in (1 / 3, 3)]
    assert np.linalg.norm(chosen.image - truth) < 1.25 * min(errors)


@pytest.mark.parametrize("alpha, background", [(0.02, 0), (0.7, 0.1), (1e3, 0)])
def test_converged_is_true(pdmcc, solve, tmp_path, alpha, background):
    simulated(pdmcc, tmp_path, "--size", 40, "--background", background)
    optimum = solve("problem.h5", "--alpha", alpha, "--tol", 1e-6).objective
    for tolerance in (1e-2, 1e-4):
        result = solve("problem.h5", "--alpha", alpha, "--tol", tolerance)
        assert result.objective / optimum - 1 < 10 * tolerance and result.iterations < 1000


def test_counts_that_nothing_explains_are_left_out(solve):
    counts, factors = np.full((6, 12), 2.5), np.ones((6, 12))
    factors[2, 5] = 0
    hidden = (emission.system_matrix((4, 4), np.arange(6) * 30, np.arange(13) - 6.0).sum(axis=1)
              .reshape(6, 12) < 1e-9) | (factors == 0)
    result = solve(counts, "--size", 4, "--factors", factors, "--alpha", 1)
    assert f"in {hidden.sum()} bins are left out" in result.warnings
    clean = solve(counts * ~hidden, "--size", 4, "--factors", factors, "--alpha", 1)
    assert result.objective == clean.objective and clean.warnings == ""


@pytest.mark.parametrize("background", [0, 2])
def test_no_counts_give_no_image(solve, background):
    result = solve(np.zeros((6, 8)), "--background", background)
    assert not result.image.any() and result.objective == 48 * background
    assert result.status == "converged" and "the image is zero" in result.warnings


def test_negative_counts_are_refused_or_clipped(solve, refused, tmp_path):
    counts = np.full((2, 6, 8), 3.0)
    counts[1, 4, 2] = counts[1, 2, 7] = counts[1, 5, 0] = -1
    message = refused("pet", *saved(tmp_path, [counts]), "-o", "bad.h5", ranks=3)
    assert "3 negative values" in message and "(1, 2, 7)" in message
    assert solve(counts, "--clip-negative").objective == solve(counts.clip(0)).objective


ONES = np.ones((6, 8))


@pytest.mark.parametrize("arguments, cause", [
    ([np.where(np.eye(6, 8, 3), np.nan, 1)], "5 "),
    ([ONES * 1j], "complex"),
    ([ONES * 1e200], "byte order"),
    ([np.ones(8)], "axes"),
    ([ONES, "--axes", "yx"], "--axes"),
    ([ONES, "--factors", ONES.T], "shape"),
    ([ONES, "--factors", 0 * ONES], "no bin sees"),
    ([ONES, "--factors", 1e-200 * ONES], "out of range"),
    ([ONES, "--centre", 100], "no bin sees"),
    ([ONES, "--background", -ONES], "48 negative"),
    ([ONES, "--attenuation", ONES], "8x8"),
    ([ONES, "--attenuation", np.full((8, 8), 1000)], "units"),
    ([ONES, "--arc", 0], "--arc"),
    ([ONES, "--size", "2x8x8"], "--size"),
    ([ONES, "--size", 1], "--size"),
    ([ONES, "--ring-radius", 2], "--ring-radius"),
    ([ONES, "--bin-positions", np.arange(7.0)], "8 bins"),
    ([ONES, "--bin-positions", np.arange(8.0) % 5], "at bin 5"),
    ([ONES, "--bin-positions", np.arange(8.0), "--centre", 3], "--centre"),
])
def test_bad_input(refused, tmp_path, arguments, cause):
    assert cause in refused("pet", *saved(tmp_path, arguments), "-o", "out.h5")
    assert not (tmp_path / "out.h5").exists()


def test_the_mmr_scan_converges_without_rings(solve, data):
    folder = data / "pet" / "mmr_measured"
    options = [folder / "prompts.npy", "--background", 0.5155, "--centre", 172,
               "--bin-size", 2.088, "--ring-radius", 335]
    result = solve(*options, "--factors", folder / "live_mask.npy")
    assert result.status == "converged" and result.iterations < 200

    def ripple(image):
        """Of the mean over circles inside the head, which is centred on the axis."""
        radius = np.hypot(*(np.indices(image.shape) - 171.5)).astype(int).ravel()
        profile = (np.bincount(radius, image.ravel()) / np.bincount(radius))[:20]
        return np.abs(np.diff(profile, 2)).mean() / profile.mean()

    assert ripple(result.image) < 0.5 * ripple(solve(*options).image)


def test_an_interfile_stack_brings_its_geometry(solve, refused, data):
    header = data / "pet" / "stir_smalllong" / "smalllong.hs"
    assert "--clip-negative" in refused("pet", header, "-o", "bad.h5")
    image = solve(header, "--clip-negative", "--tol", 1e-2).image
    assert image.shape == (27, 75, 75)
    cylinder = image[8:20, 34:46, 36:52]  # uniform, if the views and bins are read rightly
    assert cylinder.std() < 0.03 * cylinder.mean()


def test_an_interfile_attenuation_image_is_per_cm(solve, data):
    folder = data / "pet" / "thorax_phantom"
    activity, mu = (np.fromfile(folder / name, "<f4").reshape(155, 155).astype(float)
                    for name in ("emission.v", "CTAC.v"))

    def line_integrals(image):  # in mm
        return 3.129 * np.array([ndimage.rotate(image, angle, reshape=False, order=1).sum(axis=0)
                                 for angle in np.arange(0, 180, 2)])

    counts = line_integrals(activity) * np.exp(-line_integrals(mu) / 10)
    image = solve(counts, "--bin-size", 3.129, "--attenuation", folder / "CTAC.hv").image
    assert np.linalg.norm(image - activity) < 0.15 * np.linalg.norm(activity)
    assert image.sum() == pytest.approx(activity.sum(), rel=0.01)


def test_an_option_of_petsc_fixes_the_balance(pdmcc, tmp_path):
    pdmcc("simulate", "pet", "--size", 24, "-o", "scan.h5")
    pdmcc("pet", "scan.h5", "-o", "out.h5", "--", "-pet_balance", 0.2)
    with h5py.File(tmp_path / "out.h5") as result:
        assert result["state/scalars"].attrs["data_balance"] == 0.2
