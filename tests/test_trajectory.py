"""Non-Cartesian MRI: the optimum, the defaults, the work, and measured scans."""
import h5py
import numpy as np
import pytest

from support import conic
from support.mri import (centred_fft, direct_transform, random_complex, read_cfl, result, spokes,
                         write_cfl)
from support.runs import dataset, difference


def correlation(image, other):
    return np.corrcoef(abs(image).ravel(), abs(other).ravel())[0, 1]


@pytest.mark.parametrize("shape, coils, options, ranks", [
    ((7, 6), 1, [], 1), ((5, 8), 3, ["--real"], 3), ((3, 4, 5), 2, ["--boundary", "periodic"], 4),
    ((6, 5), 2, ["--method", "pdps"], 2)])
def test_the_optimum_is_a_conic_solvers(pdmcc, tmp_path, shape, coils, options, ranks):
    random = np.random.default_rng(coils)
    trajectory = random.uniform(-1, 1, (9, 5, len(shape))) ** 3 * shape[::-1] / 2
    maps, kspace = random_complex(random, coils, *shape), random_complex(random, coils, 9, 5)
    mask = random.integers(0, 3, (9, 5))
    with h5py.File(tmp_path / "scan.h5", "w") as file:
        file.update(kspace=kspace, trajectory=trajectory, maps=maps, mask=mask)
    pdmcc("mri", "scan.h5", "-o", "out.h5", "--alpha", 0.7, "--tol", 1e-6, "--trajectory-units",
          "fov", *options, ranks=ranks)
    roots = np.sqrt(mask.ravel())
    operator = np.vstack([roots[:, None] * direct_transform(trajectory, shape) * each.ravel()
                          for each in maps])
    data = (roots * kspace.reshape(coils, -1)).ravel()
    periodic = "periodic" in options
    minimum, _ = conic.least_squares_optimum(operator, data, 0.7, shape, "--real" not in options,
                                             periodic)
    image, about = result(tmp_path / "out.h5")
    value = (np.linalg.norm(operator @ image.ravel() - data) ** 2 / 2
             + 0.7 * conic.total_variation(image, periodic))
    assert value == pytest.approx(minimum, rel=1e-5)
    assert about["objective"] == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize("sampling, size", [("radial", "21x17"), ("spiral", "20"),
                                            ("radial", "9x10x11")])
def test_a_simulation_is_the_direct_sum_on_any_ranks(pdmcc, tmp_path, sampling, size):
    for ranks in 1, 3:
        pdmcc("simulate", "mri", "--sampling", sampling, "--size", size, "--coils", 2, "--noise",
              1e-3, "-o", f"{ranks}.h5", ranks=ranks)
    truth, maps, kspace, trajectory = (dataset(tmp_path / "3.h5", name)
                                       for name in ("truth", "maps", "kspace", "trajectory"))
    exact = (maps * truth).reshape(2, -1) @ direct_transform(trajectory, truth.shape).T
    assert np.std(kspace.reshape(2, -1) - exact) == pytest.approx(2 ** 0.5 * 1e-3, rel=0.1)
    assert np.allclose(dataset(tmp_path / "1.h5", "kspace"), kspace, rtol=0, atol=1e-5)


@pytest.mark.parametrize("sampling", ["radial", "spiral"])
def test_maps_noise_and_alpha_are_estimated_alike_on_any_ranks(pdmcc, tmp_path, sampling):
    pdmcc("simulate", "mri", "--sampling", sampling, "--size", 72, "--coils", 6, "--noise", 0.05,
          "-o", "scan.h5")
    pdmcc("mri", "scan.h5", "-o", "given.h5")
    with h5py.File(tmp_path / "scan.h5", "r+") as file:
        del file["maps"], file.attrs["alpha"]
    for ranks in 1, 6:
        done = pdmcc("mri", "scan.h5", "-o", f"{ranks}.h5", ranks=ranks)
        assert done.stderr == "" and ("3 groups of 2 ranks" in done.stdout) == (ranks > 1)
    image, about = result(tmp_path / "1.h5")
    truth = dataset(tmp_path / "scan.h5", "truth")
    errors = [np.linalg.norm(abs(each) - abs(truth))
              for each in (image, dataset(tmp_path / "given.h5"))]
    assert errors[0] < 1.15 * errors[1] < 0.2 * np.linalg.norm(truth)
    assert 0.5 < about["misfit_over_noise"] < 1.2
    assert difference(tmp_path / "6.h5", tmp_path / "1.h5") < 2e-3


@pytest.mark.parametrize("sampling", ["cartesian", "radial"])
def test_compression_keeps_the_coils_that_matter(pdmcc, tmp_path, sampling):
    """Six coils are mixtures of two, so two virtual ones lose nothing."""
    pdmcc("simulate", "mri", "--sampling", sampling, "--size", 40, "--coils", 2, "-o", "two.h5")
    mixing = np.linalg.qr(random_complex(np.random.default_rng(0), 6, 2))[0]
    with h5py.File(tmp_path / "two.h5") as two, h5py.File(tmp_path / "six.h5", "w") as six:
        six.attrs.update(two.attrs)
        for name, values in two.items():
            mixes = name in ("kspace", "maps")
            six[name] = np.tensordot(mixing, values, 1) if mixes else values[...]
    solve = ["--tol", 0, "--max-iter", 10]
    pdmcc("mri", "two.h5", "-o", "two-out.h5", *solve)
    printed = pdmcc("mri", "six.h5", "-o", "six-out.h5", "--virtual-coils", 2, *solve, ranks=2)
    assert "2 virtual coils keep 100 %" in printed.stdout
    assert difference(tmp_path / "six-out.h5", tmp_path / "two-out.h5") < 1e-4
    dual = "state/kspace_dual" if sampling == "cartesian" else "state/trajectory_dual"
    assert len(dataset(tmp_path / "six-out.h5", dual)) == 2


def test_noise_scans_whiten_the_objective(pdmcc, tmp_path):
    random = np.random.default_rng(1)
    trajectory, colouring = spokes(30, 32, 8), np.array([[1, 0], [2j, 3]]) / 100
    maps, transform = random_complex(random, 2, 16, 16), direct_transform(trajectory, (16, 16))
    kspace = maps.reshape(2, -1) @ transform.T + colouring @ random_complex(random, 2, 960)
    noise = colouring @ random_complex(random, 2, 16000)
    with h5py.File(tmp_path / "scan.h5", "w") as file:
        file.update(kspace=kspace.reshape(2, 30, 32), trajectory=trajectory, maps=maps,
                    noise_scan=noise)
    pdmcc("mri", "scan.h5", "-o", "out.h5", "--alpha", 0.1, ranks=2)
    image, about = result(tmp_path / "out.h5")
    covariance = noise @ noise.conj().T
    whitened = np.linalg.solve(np.linalg.cholesky(2 * covariance / np.trace(covariance)),
                               (maps * image).reshape(2, -1) @ transform.T - kspace)
    assert about["misfit"] == pytest.approx(np.linalg.norm(whitened) ** 2 / 2, rel=0.01)


def test_crowded_samples_that_disagree_take_few_iterations(pdmcc, tmp_path):
    """Each spoke has a gain of its own. Without the densities or lag.c this takes hundreds."""
    pdmcc("simulate", "mri", "--sampling", "radial", "--size", 32, "--shots", 200, "-o", "scan.h5")
    with h5py.File(tmp_path / "scan.h5", "r+") as file:
        file["kspace"][...] *= np.random.default_rng(0).normal(1, 0.1, (200, 1))
    pdmcc("mri", "scan.h5", "-o", "out.h5", "--max-iter", 70)
    assert "--tol is taken as" in pdmcc("resume", "out.h5", "-o", "fine.h5", "--tol", 1e-12,
                                        "--max-iter", 1000).stderr
    rough, fine = (result(tmp_path / name)[1]["objective"] for name in ("out.h5", "fine.h5"))
    assert 0 <= rough / fine - 1 < 2e-4


def test_a_stack_of_radial_slices_equals_its_slices(pdmcc, tmp_path):
    trajectory = spokes(20, 16, 8)
    images = np.random.default_rng(2).random((4, 1, 1)) * (np.arange(16) > 6) + np.eye(16)
    kspace = images.reshape(4, -1) @ direct_transform(trajectory, (16, 16)).T
    write_cfl(tmp_path / "stack", kspace.reshape(4, *10 * [1], 20, 16, 1))
    np.save(tmp_path / "trajectory.npy", trajectory)
    np.save(tmp_path / "one.npy", kspace[2].reshape(20, 16))
    solve = ["--trajectory", "trajectory.npy", "--alpha", 0.01]
    pdmcc("mri", "stack.cfl", "-o", "stack.h5", *solve, ranks=3)
    pdmcc("mri", "one.npy", "-o", "one.h5", *solve)
    assert np.allclose(dataset(tmp_path / "stack.h5")[2], dataset(tmp_path / "one.h5"), atol=1e-3)


def test_the_reference_problem_reaches_its_known_optimum(pdmcc, tmp_path, data):
    folder = data / "mri" / "radial_2d"
    write_cfl(tmp_path / "k", read_cfl(folder / "kspace")[:, ::4, 64:192])
    write_cfl(tmp_path / "t", read_cfl(folder / "trajectory")[::4, 64:192])
    pdmcc("mri", "k.cfl", "--trajectory", "t.cfl", "--maps", folder / "maps_128.cfl", "--alpha",
          2e-5, "--boundary", "periodic", "--max-iter", 40, "-o", "out.h5", ranks=2)
    assert result(tmp_path / "out.h5")[1]["objective"] == pytest.approx(1.041864e-5, rel=1e-4)


def test_measured_spokes_show_what_a_cartesian_scan_does(pdmcc, tmp_path, data):
    folder = data / "mri" / "radial_2d"
    assert pdmcc("mri", folder / "kspace.cfl", "--trajectory", folder / "trajectory.cfl", "-o",
                 "out.h5", "--tol", 1e-2, ranks=2).stderr == ""
    coils = centred_fft(np.load(folder / "cartesian.npy").conj(), 2)
    assert correlation(dataset(tmp_path / "out.h5"), np.linalg.norm(coils, axis=0)) > 0.985
