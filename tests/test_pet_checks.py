"""How pdmcc pet places an attenuation image, finds the centre and judges the fit."""
from pathlib import Path
from types import SimpleNamespace

import h5py
import nibabel
import numpy as np
import pytest
from scipy import stats

from format_samples import axis, interfile
from support.emission import disc_sinogram, divergence
from support.runs import attributes, dataset

pytest_plugins = ["format_fixtures"]
pytestmark = pytest.mark.usefixtures("in_scratch_folder")
ANGLES, BINS, PLANES = np.arange(24) * 7.5, (np.arange(33) - 16) * 6.0, np.arange(-2, 3) * 5.0
SPOTS = [(40, 10, 16), (-35, 45, 12), (-10, -45, 22)]
WATER = 0.096  # per cm


@pytest.fixture
def solve(pdmcc):
    def run(sinogram, *options, **keywords):
        if isinstance(sinogram, np.ndarray):
            np.save("a.npy", sinogram)
            sinogram = "a.npy"
        done = pdmcc("pet", sinogram, *options, "--tol", 1e-3, "-o", "out.h5", "--force",
                     **keywords)
        return SimpleNamespace(image=dataset("out.h5"), warnings=done.stderr,
                               **attributes("out.h5"))

    return run


def body(z):
    """A leaning cone of water, which no flip or turn leaves alone."""
    return 25 + z, -15, 45 + z


def water(x, y, z):
    discs = [body(height) for height in z]
    return WATER * np.array([np.clip((r - np.hypot(x - a, y[:, None] - b)) / 6 + 0.5, 0, 1)
                             for a, b, r in discs])


def scan(*lines, corrections="arc correction", bin_size=0.6):
    paths = np.array([disc_sinogram([body(z)], ANGLES, BINS) for z in PLANES])
    (paths * np.exp(-WATER / 10 * paths)).astype("<f4").tofile("a.s")
    Path("a.hs").write_text(interfile(
        f"applied corrections := {{{corrections}}}", axis(1, "tangential coordinate", 33),
        axis(2, "view", 24), axis(3, "axial coordinate", 5), "distance between rings (cm) := 0.5",
        f"default bin size (cm) := {bin_size}", *lines, data="a.s"))
    return "a.hs"


def interfile_map(x, y, z, *lines, scale=1):
    (scale * water(x, y, z)).astype("<f4").tofile("mu.v")
    keys = [f"{axis(i, name, len(at))}\nscaling factor (mm/pixel) [{i}] := {at[1] - at[0]}\n"
            f"first pixel offset (mm) [{i}] := {at.mean() if name == 'z' else at[0]}"
            for i, (name, at) in enumerate(zip("xyz", (x, y, z)), 1)]
    Path("mu.hv").write_text(interfile("PET data type := Image", *keys, *lines, data="mu.v"))
    return "mu.hv"


def nifti_map(x, y, z, order=(0, 1, 2), shift=(0, 0, 0)):
    """The coordinates are LPS, and may fall; `order` permutes the stored axes."""
    affine = np.diag([x[0] - x[1], y[0] - y[1], z[1] - z[0], 1])
    affine[:3, 3] = np.add((-x[0], -y[0], z[0]), shift)
    values = water(x, y, z).T.transpose(order).astype("f4")
    nibabel.save(nibabel.Nifti1Image(values, affine[:, [*order, 3]]), "mu.nii")
    return "mu.nii"


def error(result):
    """The worst of each slice's centroid, in pixels, and thrice its activity's relative error."""
    y, x = np.meshgrid(BINS, BINS, indexing="ij")
    return max(max(abs(36 * plane.sum() / (np.pi * radius**2) - 1) * 3,
                   np.hypot(np.average(x, weights=plane) - a, np.average(y, weights=plane) - b) / 6)
               for plane, (a, b, radius) in zip(result.image, map(body, PLANES)))


@pytest.mark.parametrize("make, ranks", [
    (lambda: interfile_map(BINS[11:31], BINS[3:25], np.arange(-2, 7) * 5.0), 3),
    (lambda: interfile_map(np.arange(-30, 99, 2.5), np.arange(-80, 50, 4.0), 2.4 * PLANES), 1),
    (lambda: interfile_map(BINS, BINS, PLANES, "quantification units := 1/mm", scale=0.1), 1),
    (lambda: interfile_map(BINS, BINS, PLANES, "patient orientation := feet_in"), 1),
    (lambda: nifti_map(BINS[:8:-1], BINS[::-1], PLANES[::-1]), 1),
    (lambda: nifti_map(BINS, BINS[26::-1], PLANES, order=(2, 0, 1)), 1),
], ids=["cropped", "other voxels", "per mm", "scanner's axes", "flipped", "sagittal"])
def test_an_attenuation_image_lies_where_it_says(solve, make, ranks):
    result = solve(scan(), "--attenuation", make(), "--alpha", 1, ranks=ranks)
    assert error(result) < 0.1 and result.warnings == ""


def test_a_patient_who_lies_feet_first(solve):
    """Left and head then lie against the scanner's x and z."""
    affine = np.diag([6.0, -6, -5, 1])
    affine[:3, 3] = -96, 96, 10
    nibabel.save(nibabel.Nifti1Image(water(BINS, BINS, PLANES).T, affine), "mu.nii")
    result = solve(scan("patient orientation := feet_in"), "--attenuation", "mu.nii", "--alpha", 1)
    assert error(result) < 0.1 and result.warnings == ""


def test_a_result_knows_its_position(pdmcc, solve):
    solve(scan(), "--size", "20x24", "--pixel-size", 8)
    pdmcc("export", "out.h5", "-o", "out.nii")
    affine = nibabel.load("out.nii").affine
    assert np.allclose(affine[:3], [[-8, 0, 0, 92], [0, -8, 0, 76], [0, 0, 5, -10]])


@pytest.mark.parametrize("shift", [10, -700])
def test_a_map_from_another_origin_along_the_axis_is_centred(solve, shift):
    mu = nifti_map(BINS, BINS, PLANES, shift=(0, 0, shift))
    result = solve(scan(), "--attenuation", mu, "--alpha", 1)
    assert error(result) < 0.1 and "its middle is put" in result.warnings


@pytest.mark.parametrize("arguments, warning", [
    (lambda: [scan(), "--attenuation", nifti_map(BINS, BINS, PLANES, shift=(60, 0, 0))], "miss it"),
    (lambda: [scan(), "--attenuation", nifti_map(BINS, BINS, PLANES / 2)], "no attenuation"),
    (lambda: [scan(), "--attenuation", interfile_map(BINS, BINS, PLANES + 5)], "5 mm off"),
    (lambda: [scan("start horizontal bed position (mm) := 0"), "--attenuation", interfile_map(
        BINS, BINS, PLANES, "start horizontal bed position (mm) := 80")], "bed-position"),
    (lambda: [scan(corrections="arc correction, attenuation correction"), "--attenuation",
              nifti_map(BINS, BINS, PLANES)], "twice"),
    (lambda: [scan(corrections="None")], "--ring-radius"),
    (lambda: [scan(bin_size=-1)], "--bin-size"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_doubts_are_voiced(solve, arguments, warning):
    assert warning in solve(*arguments(), "--alpha", 1).warnings


def test_a_map_that_cannot_be_placed_is_refused(refused):
    np.save("a.npy", np.ones((3, 6, 8)))
    for sinogram, lines, cause in [("a.npy", [], "--slice-thickness"),
                                   (scan(), ["quantification units := HU"], "HU"),
                                   (scan(), ["slice orientation := Coronal"], "transverse")]:
        mu = interfile_map(BINS, BINS, PLANES, *lines)
        assert cause in refused("pet", sinogram, "--attenuation", mu, "-o", "out.h5")


def test_a_dataset_may_space_its_bins(solve):
    with h5py.File("a.h5", "w") as file:
        file["sinogram"] = disc_sinogram(SPOTS, ANGLES, BINS)
        file["sinogram"].attrs.update(axes="vb", spacing=(0, 6))
    assert "pixels of 6," in solve("a.h5").description


def counts(arc=180, centre=24, scale=4, background=1):
    """48 views of 49 bins of 4 mm."""
    mean = disc_sinogram(SPOTS, np.arange(48) * arc / 48, (np.arange(49) - centre) * 4.0)
    return np.random.default_rng(0).poisson(scale * mean + background)


@pytest.mark.parametrize("arc, centre, ranks", [(180, 26.3, 3), (-360, 23.5, 1), (230, 16, 1)])
def test_the_centre_is_checked_and_found(solve, arc, centre, ranks):
    """With gaps, and no option tells of the background."""
    live = np.random.default_rng(1).random((48, 49)) > 0.1
    np.save("live.npy", live)
    arguments = live * counts(arc, centre, 20, 30), "--arc", arc, "--factors", "live.npy"
    assert "--centre auto" in solve(*arguments).warnings
    found = solve(*arguments, "--centre", "auto", ranks=ranks)
    assert found.centre_used == pytest.approx(centre, abs=0.15) and "centre" not in found.warnings
    given = solve(*arguments, "--centre", found.centre_used)
    assert np.allclose(given.image, found.image) and "centre" not in given.warnings


def test_a_centre_that_cannot_be_found_is_refused(refused):
    for sinogram in counts()[::12], np.zeros((48, 49)):
        np.save("a.npy", sinogram)
        assert "give the bin" in refused("pet", "a.npy", "--centre", "auto", "-o", "out.h5")


@pytest.mark.parametrize("scale, unit", [(0.1, 1), (30, 1), (4, 0.37), (4, 50)])
def test_a_wrong_geometry_is_a_poor_fit(solve, scale, unit):
    arguments = unit * counts(360, scale=scale, background=scale), "--background", unit * scale
    right = solve(*arguments, "--arc", 360)
    assert right.fit_verdict == "good" and right.warnings == ""
    for mistake in ["--arc", 180], ["--arc", 360, "--axes", "bv"]:
        wrong = solve(*arguments, *mistake)
        assert wrong.fit_verdict == "poor" and mistake[-2] in wrong.warnings


@pytest.mark.parametrize("mean", [0.05, 1, 3.9, 12])
def test_the_noise_is_poissons(solve, mean):
    """No counts above the background leave a zero image, so every bin has that mean."""
    result = solve(np.zeros((6, 8)), "--background", mean, "--size", 12)
    expected = sum(stats.poisson.pmf(k, mean) * divergence(np.array([mean]), np.array([k]))
                   for k in range(60))
    assert result.misfit_over_noise == pytest.approx(mean / expected, rel=0.01)


def test_right_public_data_draw_no_warning(solve, data):
    mmr, thorax = data / "pet" / "mmr_measured", data / "pet" / "thorax_3d"
    for arguments in [
            [mmr / "prompts.npy", "--factors", mmr / "live_mask.npy", "--background", 0.5155,
             "--centre", 172, "--bin-size", 2.088, "--ring-radius", 335, "--size", 90,
             "--pixel-size", 7],
            [f"{thorax}/span3.hs:segment0", "--attenuation", thorax / "CTAC_g1.hv", "--background",
             0.5, "--size", 64, "--pixel-size", 9],
            [data / "pet" / "stir_scatter" / "scatter_cylinder.hs"]]:
        assert solve(*arguments).warnings == ""
