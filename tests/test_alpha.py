"""The default α: how near the best it is, and what it must not depend on."""
import h5py
import numpy as np
import pytest
from scipy import ndimage

from support.mri import centred_fft, random_complex

Y, X = np.meshgrid(*2 * [np.linspace(-1, 1, 64)], indexing="ij")
BODY = np.hypot(Y / 0.9, X / 0.8) < 1
DISCS = BODY * (0.5 + 0.5 * (np.hypot(Y - 0.3, X) < 0.3) - 0.3 * (np.hypot(Y + 0.4, X - 0.2) < 0.2))
GRAIN = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=X.shape), 1)
TEXTURE = BODY * (1 + 0.4 * GRAIN)


def noisy(truth, deviation):
    return "denoise", truth + np.random.default_rng(1).normal(0, deviation, truth.shape), truth


def scanned(truth, deviation):
    random = np.random.default_rng(1)
    lines = (random.random(64) < 0.4) | (abs(np.arange(64) - 32) < 8)
    kspace = centred_fft(truth, 2) + deviation * random_complex(random, *truth.shape)
    return "mri", kspace * lines[:, None], truth


def counted(truth, counts):
    """With no background, so that some bins have a mean of zero."""
    sums = np.array([ndimage.rotate(truth, angle, reshape=False, order=1).sum(0)
                     for angle in np.arange(48) * 180 / 48])
    scale = counts / sums.sum()
    return "pet", np.random.default_rng(1).poisson(scale * sums), scale * truth


@pytest.fixture
def solve(pdmcc, tmp_path):
    def run(command, data, *options, **how):
        np.save(tmp_path / "data.npy", data)
        pdmcc(command, "data.npy", *options, "-o", "out.h5", "--force", **how)
        with h5py.File(tmp_path / "out.h5") as result:
            return result["image"][()], result.attrs["alpha"]
    return run


# In each pair, no one multiple of the modality's first figure for the noise would do for both.
@pytest.mark.parametrize("make, truth, level", [
    (noisy, DISCS, 0.2), (noisy, TEXTURE, 0.02), (scanned, DISCS, 0.1), (scanned, DISCS, 0.002),
    (counted, DISCS, 1e4), (counted, TEXTURE, 1e6)])
def test_the_default_is_near_the_best(solve, make, truth, level):
    command, data, truth = make(truth, level)
    image, alpha = solve(command, data)
    others = [solve(command, data, "--alpha", times * alpha)[0] for times in (0.5, 0.7, 1.4, 2)]
    errors = [np.linalg.norm((found - truth)[BODY]) for found in (image, *others)]
    assert 20 * np.log10(errors[0] / min(errors)) < 0.7


@pytest.mark.parametrize("make, level, power", [(noisy, 0.1, 1), (scanned, 0.01, 1),
                                                (counted, 1e5, 0)])
def test_the_choice_follows_the_units_and_not_the_ranks_or_the_method(solve, make, level, power):
    command, data, _ = make(DISCS, level)
    brief = "--tol", 0, "--max-iter", 1
    alpha = solve(command, data, *brief)[1]
    other = solve(command, 1e-6 * data, *brief, "--method", "pdps", ranks=3)[1]
    assert other == pytest.approx(1e-6 ** power * alpha, rel=1e-4)


def test_padding_and_clipping_hide_no_noise(solve):
    data = noisy(DISCS, 0.05)[1]
    alpha = solve("denoise", data)[1]
    for changed in np.pad(data * BODY, 64), np.where(Y < -0.4, 0.7, data):
        assert solve("denoise", changed)[1] == pytest.approx(alpha, rel=0.15)


def test_the_trials_leave_no_trace_in_the_solve(solve, pdmcc, tmp_path):
    data = counted(DISCS, 1e5)[1]
    image, alpha = solve("pet", data)
    assert np.allclose(solve("pet", data, "--alpha", repr(float(alpha)))[0], image, atol=1e-9)
    solve("pet", data, "--max-iter", 3, status=3)
    assert "(as stored)" in pdmcc("resume", "out.h5", "--max-iter", 1000).stdout
    with h5py.File(tmp_path / "out.h5") as result:
        assert result.attrs["alpha"] == alpha
