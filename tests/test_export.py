"""Exports, read back by other programs; info; XDMF; the plotting script."""
import os
import resource
import subprocess
import sys
import xml.etree.ElementTree as ElementTree
from pathlib import Path

import h5py
import meshio
import nibabel
import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.ndimage import gaussian_filter
from scipy.spatial import Delaunay

from format_samples import numbers

pytest_plugins = ["format_fixtures"]
pytestmark = pytest.mark.usefixtures("in_scratch_folder")
VOLUME = numbers(6, 9, 15, dtype="c16")


@pytest.fixture
def volume(in_scratch_folder):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("image", data=VOLUME).attrs["spacing"] = 3, 2, 1
    return "a.h5"


def test_png_slice_window_and_part(pdmcc, volume):
    def picture(*options):
        pdmcc("export", volume, "-o", "a.png", "--force", *options)
        return np.asarray(Image.open("a.png")) / 255

    middle = abs(VOLUME[3])
    assert np.allclose(picture(), (middle - middle.min()) / np.ptp(middle), atol=0.002)
    assert np.allclose(picture("--slice", "x=2", "--part", "real", "--window", "-5,10"),
                       np.clip((VOLUME[:, :, 2].real + 5) / 15, 0, 1), atol=0.002)
    assert np.allclose(picture("--slice", "0", "--part", "phase"),
                       np.angle(VOLUME[0]) / (2 * np.pi) + 0.5, atol=0.002)


def test_three_orthogonal_slices(pdmcc, volume):
    """The voxels are 3 × 2 × 1, so the sides are drawn 18, 18 and 15 pixels long."""
    pdmcc("export", volume, "-o", "a.png", "--orthogonal", "--slice", "x=2,z=5", "--window", "0,20")
    cubes = np.clip(abs(VOLUME) / 20, 0, 1).repeat(3, 0).repeat(2, 1)
    gap = np.zeros((18, 4))
    assert np.allclose(np.asarray(Image.open("a.png")) / 255,
                       np.c_[cubes[15], gap, cubes[::-1, 8], gap, cubes[::-1, :, 2]], atol=0.002)
    pdmcc("export", volume, "-o", "small.png", "--orthogonal", "--size", 6)
    assert Image.open("small.png").size == (5 + 4 + 5 + 4 + 6, 6)


def test_series_on_tetrahedra(pdmcc, read, refused):
    """Linear fields are sampled exactly, at the places that the NIfTI file states."""
    points = np.random.default_rng(0).uniform((1, -2, 0), (5, 1, 2), (300, 3))
    slopes, hull = np.array([[1, 2, 3], [-4, 0.5, 2]]), Delaunay(points)
    with h5py.File("a.h5", "w") as file:
        file["mesh/points"], file["mesh/cells"] = points, hull.simplices.astype(np.int64)
        file["image"], file.attrs["format_version"] = slopes @ points.T, 1
    pdmcc("export", "a.h5", "-o", "a.nii", "--size", 20)
    image = nibabel.load("a.nii")
    assert image.shape == (20, 15, 10, 2)
    voxels = np.moveaxis(np.indices(image.shape[:3]), 0, -1)
    places = nibabel.affines.apply_affine(image.affine, voxels)
    expected = np.where(hull.find_simplex(places)[..., None] < 0, np.nan, places @ slopes.T)
    assert np.allclose(image.get_fdata(), expected, atol=1e-4, equal_nan=True)
    assert np.allclose(read("a.h5", "--size", 20, "--frame", 1, "--slice", "x=7"),
                       expected[7, :, :, 1].T, atol=1e-4, equal_nan=True)
    pdmcc("export", "a.h5", "-o", "a.png", "--size", 20, "--orthogonal")
    assert Image.open("a.png").size == (20 + 4 + 20 + 4 + 15, 15)
    assert "frames 0 to 1" in refused("export", "a.h5", "-o", "b.png", "--frame", 2)
    assert "tetrahedra" in refused("export", "a.h5", "-o", "b.png", "--labels")


def test_tiff_stack(pdmcc, volume):
    pdmcc("export", volume, "-o", "a.TIF", ranks=3)
    assert np.allclose(tifffile.imread("a.TIF"), abs(VOLUME))


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz"])
def test_nifti_has_voxel_sizes(pdmcc, volume, name):
    pdmcc("export", volume, "-o", name)
    image = nibabel.load(name)
    assert np.allclose(image.get_fdata(), abs(VOLUME).T)
    assert image.header.get_zooms() == (1, 2, 3) and image.header.get_xyzt_units()[0] == "mm"
    assert nibabel.aff2axcodes(image.affine) == ("L", "P", "S")
    assert np.allclose(image.get_qform(), image.get_sform())


def test_nifti_with_a_long_axis(pdmcc):
    np.save("a.npy", numbers(2, 40000))
    pdmcc("export", "a.npy", "-o", "a.nii")
    assert np.array_equal(nibabel.load("a.nii").get_fdata().T, np.load("a.npy"))


def test_denoised_nifti_keeps_its_place(pdmcc):
    affine = np.array([[0, 2, 0, 10], [-1, 0, 0, 20], [0, 0, 3, 30], [0, 0, 0, 1]])
    nibabel.save(nibabel.Nifti1Image(numbers(15, 9, 6, dtype="i2"), affine), "in.nii.gz")
    pdmcc("denoise", "in.nii.gz", "--alpha", "1e-9", "-o", "out.h5")
    pdmcc("export", "out.h5", "-o", "out.nii")
    before, after = nibabel.load("in.nii.gz"), nibabel.load("out.nii")
    assert np.allclose(after.affine, affine)
    assert np.allclose(after.get_fdata(), before.get_fdata(), atol=1e-3)


def shrink(array, shape):
    """Area averages, by way of a grid that is finer than both."""
    for axis, size in enumerate(shape):
        array = np.mean(np.split(np.repeat(array, size, axis), size, axis), axis + 1)
        array = np.moveaxis(array, 0, axis)
    return array


def test_preview_averages_areas(read, volume):
    assert np.allclose(read(volume, "--size", 11), shrink(VOLUME, (4, 7, 11)))
    assert np.allclose(read(volume, "--size", 5, "--part", "magnitude"),
                       shrink(abs(VOLUME), (2, 3, 5)))
    assert np.allclose(read(volume, "--size", 5, "--part", "phase"),
                       np.angle(shrink(VOLUME, (2, 3, 5))))
    assert np.array_equal(read(volume, "--size", 99), VOLUME)


def test_image_of_several_bands(read):
    image = numbers(2100, 1200, dtype="u1")
    np.save("a.npy", np.asfortranarray(image))
    assert np.array_equal(read("a.npy"), image)
    assert np.allclose(read("a.npy", "--size", 700), image.reshape(700, 3, 400, 3).mean((1, 3)))


def test_nothing_is_overwritten(pdmcc, refused, volume):
    Path("b.hdr").write_text("mine")
    assert "b.hdr: already exists" in refused("export", volume, "-o", "b.cfl")
    assert sorted(os.listdir()) == ["a.h5", "b.hdr"] and Path("b.hdr").read_text() == "mine"
    pdmcc("export", volume, "-o", "b.cfl", "--force")
    assert np.array_equal(np.fromfile("b.cfl", "c8"), VOLUME.ravel())


@pytest.mark.parametrize("name", ["b.npy", "b.cfl", "b.tif", "b.nii", "b.png"])
def test_failed_write_keeps_the_old_file(pdmcc, name):
    def cap():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 17, 1 << 17))

    np.save("a.npy", numbers(500, 500))
    Path(name).write_text("old")
    job = pdmcc("export", "a.npy", "-o", name, "--force", status=1, preexec_fn=cap)
    assert f"{name}: cannot write" in job.stderr
    assert sorted(os.listdir()) == ["a.npy", name] and Path(name).read_text() == "old"


@pytest.mark.parametrize("options, cause", [
    ("-o a.jpg", ".png"), ("-o a.png --slice 6", "0 to 5"), ("-o a.png --slice q=1", "no axis q"),
    ("-o a.png --window 2,1", "LOW,HIGH"), ("-o a.png --labels", "mesh"),
    ("-o a.nii --orthogonal", ".png"), ("-o a.png --frame 1", "not a series")])
def test_bad_requests(refused, volume, options, cause):
    assert cause in refused("export", volume, *options.split())


def ssim(a, b):
    def mean(values):
        return gaussian_filter(values, 1.5, truncate=3.5)[5:-5, 5:-5]

    c1, c2 = (0.01 * np.ptp(b)) ** 2, (0.03 * np.ptp(b)) ** 2
    u, v = mean(a), mean(b)
    return np.mean((2 * u * v + c1) * (2 * (mean(a * b) - u * v) + c2)
                   / ((u * u + v * v + c1) * (mean(a * a + b * b) - u * u - v * v + c2)))


def test_info_and_plot_find_the_truth(pdmcc, describe, refused, volume):
    pdmcc("simulate", "denoise", "--size", "40x31", "-o", "problem.h5")
    pdmcc("denoise", "problem.h5", "-o", "out.h5")
    with h5py.File("problem.h5") as problem, h5py.File("out.h5") as result:
        truth, image = problem["truth"][...], result["image"][...]
    lines = describe("out.h5")
    psnr = 10 * np.log10(np.ptp(truth) ** 2 / np.mean((image - truth) ** 2))
    assert lines["status"] == "converged" and lines["shape"].startswith("40x31")
    assert float(lines["PSNR"].split()[0]) == pytest.approx(psnr, abs=0.006)
    assert float(lines["SSIM"]) == pytest.approx(ssim(image, truth), abs=6e-5)
    assert "6x9x15" in refused("info", "out.h5", "--truth", volume)
    script = Path(__file__).resolve().parent.parent / "jobs" / "plot.py"
    job = subprocess.run([sys.executable, script, "out.h5", "out.h5", "-o", "figure.png"],
                         check=True, capture_output=True, text=True)
    assert f"{psnr:.2f} dB" in job.stdout and np.asarray(Image.open("figure.png")).std() > 10


def read_grid_xdmf(path):
    """The image, fetched as the XDMF file's data item says."""
    item = ElementTree.parse(path).find(".//Attribute[@Name='image']/DataItem")
    shape = [int(size) for size in item.get("Dimensions").split()]
    if item.get("Format") == "Binary":
        return np.memmap(item.text, "f8", "r", int(item.get("Seek")), tuple(shape))
    name, dataset = item.text.split(":")
    with h5py.File(name) as file:
        return file[dataset][...].reshape(shape)


def test_xdmf_of_grids(pdmcc):
    np.save("complex.npy", VOLUME[0])
    np.save("real.npy", VOLUME.real)
    Path("mine.xdmf").write_text("mine")
    for name, source in ("c", "complex.npy"), ("r", "real.npy"), ("mine", "real.npy"):
        pdmcc("denoise", source, "--alpha", "1", "-o", f"{name}.h5")
    with h5py.File("c.h5") as plane, h5py.File("r.h5") as solid:
        assert np.array_equal(read_grid_xdmf("c.xdmf")[0] @ [1, 1j], plane["image"])
        assert np.array_equal(read_grid_xdmf("r.xdmf"), solid["image"])
    assert Path("mine.xdmf").read_text() == "mine"


def test_mesh_results(pdmcc, read, describe):
    pdmcc("simulate", "eit", "--size", 1000, "-o", "problem.h5")
    for name in " <é> & 'a'", "12:30":
        pdmcc("eit", "problem.h5", "--tol", 0, "--max-iter", 1, "-o", f"{name}.h5")
        mesh = meshio.read(f"{name}.xdmf")
        with h5py.File(f"{name}.h5") as result:
            assert np.array_equal(mesh.points, result["mesh/points"])
            assert np.array_equal(mesh.cells_dict["triangle"], result["mesh/cells"])
            assert np.array_equal(mesh.point_data["image"], result["image"])
    picture = read("12:30.h5")
    assert picture.shape == (256, 256)
    assert np.isfinite(picture).mean() == pytest.approx(np.pi / 4, abs=0.01)
    assert read("12:30.h5", "--labels", "--size", 40).dtype == np.uint8
    assert "PSNR" in describe("12:30.h5")
