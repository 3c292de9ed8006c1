"""Inputs of pdmcc mri that could give a wrong image: each is understood, or draws a word."""
from pathlib import Path

import h5py
import nibabel
import numpy as np
import pytest
import scipy.io

from format_samples import ismrmrd_xml
from support.ismrmrd import NOISE, line, write_scan
from support.mri import centred_fft, objective, random_complex, result

pytest_plugins = ["format_fixtures"]
pytestmark = pytest.mark.usefixtures("in_scratch_folder")

ROWS, COLUMNS, COILS = 40, 32, 4
Y, X = np.ogrid[-1:1:ROWS * 1j, -1:1:COLUMNS * 1j]
IMAGE = (np.hypot(Y / 0.8, X / 0.7) < 1) * (1 - 0.5 * (np.hypot(Y - 0.3, X + 0.2) < 0.3))
TURNS = np.exp(2j * np.pi * np.arange(COILS) / COILS)[:, None, None]
MAPS = TURNS * np.exp((0.9 + 0.8j) * (TURNS * (X + 1j * Y)).real)
MAPS /= np.linalg.norm(MAPS, axis=0)
CLEAN = centred_fft(MAPS * IMAGE, 2)
SAMPLED = (np.arange(ROWS) % 2 == 0) | (abs(np.arange(ROWS) - ROWS // 2) < 8)


def noise(*shape, seed=0):
    return random_complex(np.random.default_rng(seed), *shape)


def mixed(matrix, coils):
    return np.tensordot(matrix, coils, 1)


KSPACE = CLEAN + 0.02 * noise(*CLEAN.shape)
SLAB = np.hanning(12)[:, None, None] * IMAGE
# Unequal gains, and complex correlations between neighbours.
MIXING = np.geomspace(0.01, 0.1, COILS)[:, None] * (np.eye(COILS) + 0.9j * np.eye(COILS, k=-1))
COLOURED = (CLEAN + mixed(MIXING, noise(*CLEAN.shape))) * SAMPLED[:, None]
NOISE_SCANS = mixed(MIXING, noise(COILS, 4096, seed=1))


def npy(values, name="scan.npy"):
    np.save(name, values)
    return name


def cfl(values):
    Path("scan.hdr").write_text("# Dimensions\n" + " ".join(map(str, values.shape[::-1])))
    values.astype("c8").tofile("scan.cfl")
    return "scan.cfl"


def raw_data(kspace, noise_scans, **fields):
    scans = [line(part, 0, flags=NOISE) for part in np.split(noise_scans, 4, 1) if part.size]
    lines = [line(kspace[:, y], y, centre=COLUMNS // 2, **fields) for y in np.flatnonzero(SAMPLED)]
    return write_scan(ismrmrd_xml((1, ROWS, COLUMNS)), scans + lines)


@pytest.fixture
def solve(pdmcc):
    """The warnings, the image and the attributes."""

    def run(*arguments, ranks=1):
        done = pdmcc("mri", *arguments, "-o", "out.h5", "--force", ranks=ranks)
        return done.stderr, *result("out.h5")

    return run


FEW_STEPS = "--tol", 0, "--max-iter", 3


def error_of(image):
    return np.linalg.norm(abs(image) - IMAGE) / np.linalg.norm(IMAGE)


@pytest.mark.parametrize("order", [(1, 2, 0), (1, 0, 2)], ids=["yxc", "ycx"])
def test_coils_are_found_on_any_axis(solve, order):
    expected = solve(npy(KSPACE), "--maps", npy(MAPS, "maps.npy"), *FEW_STEPS)[1]
    scipy.io.savemat("a.mat", {"kspace": KSPACE.transpose(order), "maps": MAPS.transpose(order)})
    warnings, image, _ = solve("a.mat", *FEW_STEPS)
    assert warnings == "" and np.allclose(image, expected)


@pytest.mark.parametrize("values, axes", [
    (np.tile(KSPACE, (12, 1, 1)), None), (np.tile(KSPACE, (12, 1, 1)).T, "yxc"),
    (centred_fft(MAPS[:, None, ::2] * SLAB[::3, ::2], 3), None),
    (centred_fft(MAPS[:, None] * SLAB, 3).T, "zyxc")], ids=["many", "many last", "thin", "volume"])
def test_the_shape_does_not_mislead(pdmcc, values, axes):
    printed = pdmcc("mri", npy(values), "--dry-run").stdout
    assert f"read as --axes {axes}" in printed if axes else "--axes" not in printed


@pytest.mark.parametrize("values, cause", [
    (centred_fft(SLAB, 3).T, "--axes zyx"),
    (np.stack([KSPACE[0].real, KSPACE[0].imag]), "imaginary"),
    (np.stack([KSPACE.real, KSPACE.imag], -1), "imaginary")], ids=["volume", "planes", "pairs"])
def test_ambiguous_arrays_are_refused(refused, values, cause):
    assert cause in refused("mri", npy(values), "-o", "out.h5")


def spokes(radii):
    angles = np.pi * np.arange(24)[:, None, None, None] / 24
    along = 8 * radii[:, None, None] * (X * np.cos(angles) + Y * np.sin(angles))
    return np.einsum("cyx,sryx->csr", MAPS * IMAGE, np.exp(-2j * np.pi * along))


@pytest.mark.parametrize("make, cause, ranks", [
    (lambda: npy(MAPS * IMAGE), "looks like an image", 3),
    (lambda: npy(np.fft.fftshift(np.fft.ifft(np.fft.ifftshift(KSPACE, 2)), 2)), "along x", 1),
    (lambda: cfl(spokes(np.linspace(-1, 1, 33))[..., None]), "radial", 1),
    (lambda: cfl(spokes(np.linspace(0, 1, 33))[..., None]), "radial", 1),
    (lambda: cfl(KSPACE), "if they are coils", 2),
    (lambda: npy(centred_fft(SLAB, 3)), "--axes zyx", 1),
    (lambda: npy(abs(KSPACE)), "only real numbers", 1),
    (lambda: npy(np.roll(KSPACE, 5, 1)), "off centre: at y=25", 3),
    (lambda: npy(KSPACE[0, :, 10:]), "off centre: at x=6", 1),
], ids=lambda value: value if isinstance(value, str) else "")
def test_other_data_draw_one_warning(solve, make, cause, ranks):
    assert solve(make(), *FEW_STEPS, ranks=ranks)[0].count(cause) == 1


def test_exchanged_halves_get_advice_that_works(solve):
    scan = npy(np.fft.fftshift(np.fft.fft2(IMAGE[1:, 1:], norm="ortho")))
    assert "--origin fftshift" in solve(scan, "--alpha", 1e-4)[0]
    warnings, image, _ = solve(scan, "--alpha", 1e-4, "--origin", "fftshift")
    assert warnings == "" and abs(image - IMAGE[1:, 1:]).max() < 1e-2


@pytest.mark.parametrize("values", [
    KSPACE + 0.5 * noise(*KSPACE.shape, seed=2), KSPACE * (np.arange(ROWS) > 12)[:, None],
    np.roll(KSPACE, 1, 2), centred_fft(np.pad(IMAGE, 40), 2), centred_fft(1 + IMAGE, 2),
    centred_fft(MAPS[:, None] * SLAB, 3),
], ids=["noisy", "partial", "late echo", "small", "filling", "volume"])
def test_right_kspace_draws_no_warning(solve, values):
    assert solve(npy(values), "--alpha", 0.01, *FEW_STEPS)[0] == ""


@pytest.mark.parametrize("name", ["phantom_3T_1coil", "phantom_3T_2coil", "phantom_7T_1coil",
                                  "radial_2d/cartesian", "brain_8coil_poisson"])
def test_measured_scans_draw_no_warning(solve, data, name):
    warnings, _, attributes = solve(data / "mri" / f"{name}.npy", "--tol", 0.01)
    # A full scan with one coil and a clear object gets a small α, which fits much of the noise.
    least = 0.05 if name.endswith("1coil") else 0.3
    assert warnings == "" and least < attributes["misfit_over_noise"] < 1.5


def test_wrong_maps_give_a_poor_fit(solve):
    scan = npy(KSPACE * SAMPLED[:, None])
    assert solve(scan, "--maps", npy(MAPS, "maps.npy"))[2]["fit_verdict"] == "good"
    assert "--maps" in solve(scan, "--maps", npy(MAPS[:, ::-1], "maps.npy"))[0]


@pytest.mark.parametrize("level, factor", [(0.1, 1), (1e-3, 1), (0.1, 3), (0.1, 0.2), (1e-3, 0.1)])
def test_noise_scans_are_checked_against_kspace(pdmcc, level, factor):
    scan = raw_data(CLEAN + level * noise(*CLEAN.shape), factor * level * noise(COILS, 512, seed=1))
    done = pdmcc("mri", scan, "-o", "out.h5", *FEW_STEPS)
    assert ("noise scans disagree" in done.stderr) == (factor != 1)
    assert ("prewhitened" in done.stdout) == (factor == 1)


def test_whitening_enters_the_objective(solve):
    options = "--maps", npy(MAPS, "maps.npy"), "--alpha", 0.02, *FEW_STEPS
    warnings, image, attributes = solve(raw_data(COLOURED, NOISE_SCANS), *options, ranks=3)
    covariance = NOISE_SCANS @ NOISE_SCANS.conj().T
    values, vectors = np.linalg.eigh(covariance / covariance.diagonal().mean().real)
    whitening = (vectors / np.sqrt(values)).conj().T
    expected = objective(image, mixed(whitening, COLOURED), SAMPLED[:, None], 0.02,
                         mixed(whitening, MAPS))
    assert warnings == "" and attributes["objective"] == pytest.approx(expected, rel=0.01)
    apart = solve(npy(COLOURED), "--noise-scan", npy(NOISE_SCANS.T, "noise.npy"), "--voxel-size",
                  "2,1", *options)[1]
    assert abs(apart - image).max() < 1e-5


def test_whitening_gains_with_estimated_maps_and_keeps_the_scale(solve):
    scan = raw_data(COLOURED, NOISE_SCANS)
    assert error_of(solve(scan)[1]) < 0.8 * error_of(solve(scan, "--no-whitening")[1])


def test_noise_scans_of_another_file(solve, refused):
    options = "--maps", npy(MAPS, "maps.npy"), *FEW_STEPS
    expected = solve(raw_data(COLOURED, NOISE_SCANS), *options)[2]
    write_scan(ismrmrd_xml((1, 1, 8)), [line(NOISE_SCANS / 4, 0, flags=NOISE, sample_time_us=32)],
               "noise.h5")
    scan = raw_data(COLOURED, NOISE_SCANS[:, :0], sample_time_us=2)
    found = solve(scan, "--noise-scan", "noise.h5", *options)[2]
    assert found["misfit_over_noise"] == pytest.approx(expected["misfit_over_noise"])
    assert "4 coils" in refused("mri", scan, "--noise-scan", npy(NOISE_SCANS[:3]), "-o", "b.h5")
    silent = npy(NOISE_SCANS * [[0], [1], [1], [1]])
    assert "not prewhitened" in solve(scan, "--noise-scan", silent, *options)[0]


@pytest.mark.parametrize("whitened", [True, False])
def test_a_resumed_solve_keeps_its_objective(pdmcc, solve, whitened):
    arguments = raw_data(COLOURED, NOISE_SCANS), *["--no-whitening"] * (not whitened), "--tol", 0
    expected = solve(*arguments, "--max-iter", 12)[1]
    solve(*arguments, "--max-iter", 5)
    if not whitened:  # as version 0.1 wrote it
        with h5py.File("out.h5", "r+") as file:
            del file.attrs["no-whitening"], file["state/options"].attrs["no-whitening"]
    for count in 8, 12:
        pdmcc("resume", "out.h5", "--max-iter", count)
    assert abs(result("out.h5")[0] - expected).max() < 1e-9


def test_position_reaches_the_result_and_places_the_maps(pdmcc, solve):
    scan = raw_data(KSPACE, NOISE_SCANS[:, :0], position=(10, 20, 30), read_dir=(0, 1, 0),
                    phase_dir=(0, 0, -1), slice_dir=(-1, 0, 0))
    expected = solve(scan, "--maps", npy(MAPS, "maps.npy"), *FEW_STEPS)[1]
    pdmcc("export", "out.h5", "-o", "out.nii")
    affine = nibabel.load("out.nii").affine  # to RAS, where X and Y are reversed
    assert np.allclose(affine @ [COLUMNS // 2, ROWS // 2, 0, 1], [-10, -20, 30, 1])
    assert np.allclose(affine[:3, :2].T, [[0, -1, 0], [0, 0, -2]])
    with h5py.File("maps.h5", "w") as file, h5py.File("out.h5") as solved:
        file["maps"] = MAPS[:, ::-1]
        stated = file["maps"].attrs
        stated.update(solved["image"].attrs, axes="cyx")
        stated["lps_origin"] = stated["lps_origin"] + 2 * (ROWS - 1) * stated["lps_direction_y"]
        stated["lps_direction_y"] = -stated["lps_direction_y"]
    assert np.allclose(solve(scan, "--maps", "maps.h5", *FEW_STEPS)[1], expected)


def test_result_lies_in_the_bart_dimensions_of_its_kspace(pdmcc, solve):
    solve(cfl(KSPACE[..., None]), *FEW_STEPS)
    pdmcc("export", "out.h5", "-o", "image.cfl")
    assert Path("image.hdr").read_text().split()[2:6] == ["1", "32", "40", "1"]


@pytest.mark.parametrize("shape, order", [((4, 512, 256), "C"), ((512, 512), "F"),
                                          ((2, 64, 64, 64), "C")], ids=str)
def test_dry_run_reads_little(pdmcc, shape, order):
    def bytes_read(values):
        """Linux adds a finished child's count to its parent's."""
        scan, counts = npy(np.asarray(values, order=order)), Path("/proc/self/io")
        before = int(counts.read_text().split()[1])
        pdmcc("mri", scan, "--dry-run")
        return int(counts.read_text().split()[1]) - before

    values = np.ones(shape, "c8")
    assert bytes_read(values) - bytes_read(values[..., :8, :8]) < 0.25 * values.nbytes
