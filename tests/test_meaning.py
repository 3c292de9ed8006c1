"""What files say of their values: axes, sizes, position, scale, and other files that they need."""
import os
import shutil
import xml.etree.ElementTree as ElementTree
from pathlib import Path

import h5py
import nibabel
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import tifffile
from PIL import Image

from format_samples import EXIF_TURNED, PNG_CALIBRATION, numbers, png_file

pytest_plugins = ["format_fixtures"]
pytestmark = pytest.mark.usefixtures("in_scratch_folder")
VOLUME = numbers(5, 7, 6, dtype="f4")
OBLIQUE = np.array([[0, -1.2, 1.6, 90], [1.5, 0, 0, -126], [0, 1.6, 1.2, -72], [0, 0, 0, 1]])
UNCHANGED = "--alpha", 1e-9, "-o", "out.h5", "--force"


def nifti(name, volume, affine):
    nibabel.save(nibabel.Nifti1Image(volume.T, affine), name)
    return name


def grey_tiff(name, array, **how):
    tifffile.imwrite(name, array, photometric="minisblack", **how)
    return name


def hdf5(values=VOLUME, **attributes):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("image", data=values).attrs.update(attributes)
    return "a.h5"


@pytest.fixture
def exported(pdmcc):
    def run(*arguments):
        pdmcc("export", *arguments, "-o", "exported.nii", "--force")
        return nibabel.load("exported.nii")

    return run


def test_position_travels_without_the_input(pdmcc, exported):
    pdmcc("denoise", nifti("a.nii", VOLUME, OBLIQUE), *UNCHANGED, ranks=2)
    os.remove("a.nii")
    pdmcc("export", "out.h5", "-o", "a.tif")
    for name in "out.h5", "a.tif":
        image = exported(name)
        assert np.allclose(image.get_sform(), OBLIQUE, atol=1e-5)
        assert np.allclose(image.get_qform(), OBLIQUE, atol=1e-5)
    assert "position" in pdmcc("export", "out.h5", "-o", "a.npy").stdout


def test_older_result_takes_its_inputs_position(pdmcc, exported):
    pdmcc("denoise", nifti("a.nii", VOLUME, OBLIQUE), *UNCHANGED)
    with h5py.File("out.h5", "r+") as result:
        result["image"].attrs.clear()
    assert np.allclose(exported("out.h5").affine, OBLIQUE, atol=1e-5)


@pytest.mark.parametrize("options", ["--slice 2", "--slice y=2", "--slice x=4", "--axes xzy",
                                     "--size 4"])
def test_exported_voxels_stay_where_they_were(exported, options):
    """The values are a linear function of position, so each says where it belongs."""
    def heights(shape, affine):
        indices = np.moveaxis(np.indices(shape), 0, -1)
        return nibabel.affines.apply_affine(affine, indices) @ [1, 0.3, -0.7]

    nifti("a.nii", heights((6, 12, 9), OBLIQUE).T, OBLIQUE)
    image = exported("a.nii", *options.split())
    values = np.atleast_3d(image.get_fdata())
    assert np.allclose(values, heights(values.shape, image.affine), atol=1e-3)


def test_nifti_slice_keeps_its_dimensions_and_qform(pdmcc, exported):
    image = nibabel.Nifti1Image(VOLUME[:, :1], None)
    image.set_qform(OBLIQUE / [[1e3], [1e3], [1e3], [1]], "scanner")
    image.header.set_xyzt_units("meter")
    nibabel.save(image, "a.nii")
    pdmcc("denoise", "a.nii", *UNCHANGED)
    image = exported("out.h5")
    assert image.shape == (5, 1, 6) and image.header["sform_code"] == 1
    assert np.allclose(image.affine, OBLIQUE, atol=1e-4)


def test_start_is_turned_into_place(pdmcc):
    def first_objective(start):
        job = pdmcc("denoise", "a.nii", "--alpha", 1, "--init", start, "-o", "b.h5", "--force")
        with h5py.File("b.h5") as result:
            return result["history/objective"][0], job.stdout

    nifti("a.nii", VOLUME, np.diag([1, 2, 3, 1]))
    nibabel.save(nibabel.load("a.nii").as_reoriented([[1, -1], [2, 1], [0, -1]]), "turned.nii")
    pdmcc("denoise", "turned.nii", *UNCHANGED)
    expected, _ = first_objective("a.nii")
    for start in "turned.nii", "out.h5":
        objective, said = first_objective(start)
        assert objective == pytest.approx(expected) and "reoriented" in said


def test_xdmf_has_the_position_under_any_name(pdmcc):
    affine = nibabel.affines.from_matvec(np.diag([1, -2, 3]), [10, 20, 30])
    pdmcc("denoise", nifti("a.nii", VOLUME, affine), "-o", "a|b.h5")
    items = [item.text for item in ElementTree.parse("a|b.xdmf").iter("DataItem")]
    assert items[:2] == ["30 -20 -10", "3 2 -1"]
    assert "|" not in items[2] and os.path.samefile(items[2].split(":")[0], "a|b.h5")


@pytest.mark.parametrize("axes, how", [("CZYX", {"ome": True}), ("ZTYX", {"ome": True}),
                                       ("ZCYX", {"imagej": True}), ("TZYX", {"truncate": True}),
                                       ("TZYX", {"imagej": True, "truncate": True,
                                                 "byteorder": ">"})])
def test_tiff_stack_axes(read, describe, refused, axes, how):
    stack = numbers(2, 5, 7, 6, dtype="u2")
    grey_tiff("a.tif", stack, metadata={"axes": axes}, **how)
    assert describe("a.tif")["axes"] == axes.lower()
    assert np.array_equal(read("a.tif"), stack)
    first = axes.lower().replace("z", "")[0]
    assert f"--slice {first}=0" in refused("denoise", "a.tif", *UNCHANGED)


def test_channels_stay_channels_in_exports(pdmcc, exported):
    stack = numbers(5, 2, 7, 6, dtype="f4")
    grey_tiff("a.tif", stack, imagej=True, metadata={"axes": "ZCYX"})
    pdmcc("export", "a.tif", "-o", "b.tif")
    with tifffile.TiffFile("b.tif") as file:
        assert file.series[0].axes == "CZYX"
        assert np.array_equal(file.asarray(), stack.swapaxes(0, 1))
    assert np.array_equal(exported("a.tif", "--slice", "z=1").get_fdata().T[:, 0], stack[1])


@pytest.mark.parametrize("layout", ["contig", "separate"])
def test_tiff_samples(read, layout):
    planes = numbers(3, 40, 21, dtype="u1")
    stored = planes if layout == "separate" else np.moveaxis(planes, 0, -1)
    grey_tiff("a.tif", stored, planarconfig=layout, compression="zlib", rowsperstrip=16)
    assert np.array_equal(read("a.tif"), stored)
    assert np.array_equal(read("a.tif", "--slice", "c=1"), planes[1])
    tifffile.imwrite("a.tif", stored, photometric="rgb", planarconfig=layout, tile=(16, 16))
    assert np.allclose(read("a.tif"), planes.T.swapaxes(0, 1) @ [0.299, 0.587, 0.114])


def test_tiff_sizes_and_calibration(pdmcc, read, describe):
    grey_tiff("a.tif", VOLUME, ome=True, metadata={
        "axes": "ZYX", "PhysicalSizeZ": 3, "PhysicalSizeZUnit": "mm", "PhysicalSizeY": 2000,
        "PhysicalSizeX": 1e7, "PhysicalSizeXUnit": "Å"})
    grey_tiff("b.tif", VOLUME, imagej=True, resolution=(1e-3, 5e-4), metadata={
        "axes": "ZYX", "unit": "\\u00B5m", "spacing": 0.3, "zunit": "cm", "xorigin": 4, "cf": 0,
        "c0": -1000, "c1": 2, "vunit": "HU"})
    assert np.array_equal(read("b.tif"), 2 * VOLUME - 1000)
    pdmcc("denoise", "b.tif", *UNCHANGED)
    pdmcc("export", "out.h5", "-o", "c.tif")
    assert describe("a.tif")["spacing (mm)"] == "z 3, y 2, x 1"
    lines = describe("c.tif")
    assert [lines[key] for key in ("spacing (mm)", "units", "origin (mm, LPS)")] == [
        "z 3, y 2, x 1", "HU", "-4, 0, 0"]


def test_png_chunks(pdmcc, read, describe, refused):
    def png(chunks):
        Path("a.png").write_bytes(png_file(2, 2, b"\0\0\1\0\2\xff", chunks=chunks))
        return "a.png"

    assert np.allclose(read(png({b"pCAL": PNG_CALIBRATION})), [[-1, 1], [3, 509]])
    pdmcc("export", png({b"sCAL": b"\x011e-3\x002e-3"}), "-o", "b.png")
    assert describe("b.png")["spacing (mm)"] == "y 2, x 1"
    assert "eXIf" in pdmcc("info", png({b"eXIf": EXIF_TURNED})).stderr
    assert "animated" in refused("info", png({b"acTL": bytes(8)}))


def test_folder_of_slices(pdmcc, read, refused):
    os.mkdir("in")
    for z, plane in enumerate(VOLUME.astype("u1")):
        Image.fromarray(plane).save(f"in/scan2_z{z + 8}.png")
    Path("in/log1.txt").write_text("notes")
    pdmcc("denoise", "in/", "--alpha", 1e-9, "-o", "in/out1.h5", ranks=2)
    with h5py.File("in/out1.h5") as result:
        assert np.allclose(result["image"], VOLUME.astype("u1"), atol=1e-3)
    assert "is an input" in refused("export", "in", "-o", "in/scan2_z10.png", "--force")
    Image.new("L", (6, 7)).save("in/scan2_z10.png")
    assert "has changed" in refused("resume", "in/out1.h5")
    Image.new("L", (6, 6)).save("in/scan3_z8.png")
    assert "not of one series" in refused("info", "in")
    assert read("in:scan2*").shape == VOLUME.shape
    os.replace("in/scan3_z8.png", "in/scan2_z10.png")
    assert "scan2_z10.png: is 6x6" in refused("denoise", "in", *UNCHANGED, ranks=2)
    os.remove("in/scan2_z10.png")
    assert "missing between scan2_z9.png and scan2_z11.png" in refused("info", "in")


def test_hdf5_scale_and_missing_values(pdmcc, read, refused):
    stored = np.arange(42, dtype="i2").reshape(7, 6)
    pdmcc("denoise", hdf5(stored, scale_factor=0.5, add_offset=3, units="K"), *UNCHANGED)
    with h5py.File("out.h5") as result:
        assert np.allclose(result["image"], stored / 2 + 3)
        assert result["image"].attrs["units"] == "K"
    assert "_FillValue (1 found" in refused("denoise", hdf5(stored, _FillValue=8), *UNCHANGED)
    assert "scale_factor" in refused("info", hdf5(stored, scale_factor=[1, 2]))
    assert "voxel_size is not applied" in pdmcc("info", hdf5(voxel_size=[1, 2, 3])).stderr


@pytest.mark.parametrize("attributes", [
    {"axes": "x:y:channel"}, {"axes": ["x", "y", "c"]}, {"DIMENSION_LABELS": ["X", "", "coils"]},
    {"axistags": '{"axes": [{"key": "x"}, {"key": "y"}, {"key": "c"}]}'}])
def test_hdf5_axis_names(describe, attributes):
    lines = describe(hdf5(element_size_um=[2000, 500], **attributes))
    assert lines["axes"] == "xyc" and lines["spacing (mm)"] == "x 2, y 0.5"


@pytest.mark.parametrize("convention", ["scales", "nexus"])
def test_hdf5_coordinates(exported, convention):
    with h5py.File("a.h5", "w", userblock_size=2048) as file:
        group = file.create_group("entry")
        group["counts"] = VOLUME
        for a, (name, first, step) in enumerate([("z", 1, 0.3), ("y", 2, -0.2), ("x", 3, 0.1)]):
            group[name] = first + step * np.arange(VOLUME.shape[a])
            group[name].attrs["units"] = "cm"
            if convention == "scales":
                group["counts"].dims[a].attach_scale(group[name])
        if convention == "nexus":
            file.attrs["default"], group["errors"] = "entry", VOLUME
            group.attrs.update(signal="counts", axes=["z", "y", "x"])
    assert np.allclose(exported("a.h5").affine[:3],
                       [[-1, 0, 0, -30], [0, 2, 0, -20], [0, 0, 3, 10]])


def test_data_exchange(pdmcc, describe, refused):
    def write(theta):
        with h5py.File("a.h5", "w") as file:
            file.update({"exchange/data": abs(VOLUME), "exchange/data_white": VOLUME[:2],
                         "exchange/theta": theta})
        return "a.h5"

    for theta in np.linspace(10, 190, 5), np.radians(np.linspace(10, 190, 5)):
        lines = describe(write(theta))
        assert [lines[key] for key in ("axes", "first-angle", "arc")] == ["vzb", "10", "225"]
    assert "data_white" in pdmcc("pet", "a.h5", "--dry-run").stderr
    pdmcc("denoise", "a.h5", *UNCHANGED)
    assert "evenly" in refused("pet", write([0, 10, 90, 100, 170]), *UNCHANGED)


def write_linked(kind):
    """data/a.h5:/image, whose values are in data/source, perhaps by way of data/middle.h5."""
    os.mkdir("data")
    with h5py.File("data/source", "w") as file:
        file["values"] = VOLUME
    with h5py.File("data/middle.h5", "w") as middle, h5py.File("data/a.h5", "w") as file:
        middle["values"] = h5py.ExternalLink("source", "values")
        if kind == "link":
            file["image"] = h5py.ExternalLink("middle.h5", "values")
        elif kind == "storage":
            VOLUME.tofile("data/source")
            file.create_dataset("image", VOLUME.shape, "f4",
                                external=[("source", 0, VOLUME.nbytes)])
        else:
            layout = h5py.VirtualLayout(VOLUME.shape, "f4")
            layout[:] = h5py.VirtualSource("source" if kind == "virtual" else "middle.h5", "values",
                                           VOLUME.shape)
            file.create_virtual_dataset("image", layout)


@pytest.mark.parametrize("kind", ["link", "storage", "virtual", "virtual link"])
def test_sources_are_inputs(pdmcc, read, refused, kind):
    write_linked(kind)
    assert np.array_equal(read("data/a.h5"), VOLUME)
    os.link("data/source", "hard.h5")
    os.symlink("data/source", "soft.npy")
    assert "is an input" in refused("denoise", "data/a.h5:image", "-o", "hard.h5", "--force")
    assert "is an input" in refused("export", "data/a.h5", "-o", "soft.npy", "--force")
    pdmcc("denoise", "data/a.h5", *UNCHANGED)
    with open("data/source", "ab") as source:
        source.write(b"more")
    assert "has changed" in refused("resume", "out.h5")
    os.truncate("data/source", 100)
    refused("info", "data/a.h5")
    os.remove("data/source")
    message = refused("denoise", "data/a.h5", *UNCHANGED, ranks=1 + (kind == "virtual"))
    assert "missing" in message and "source" in message


def test_holes_in_hdf5_are_reported(pdmcc):
    hdf5()
    with h5py.File("b.h5", "w") as file:
        file.create_dataset("chunks", VOLUME.shape, chunks=(1, 7, 6), compression="gzip")[1:] = 1
        layout = h5py.VirtualLayout((10, 7, 6), "f4")
        layout[:5] = h5py.VirtualSource("a.h5", "image", VOLUME.shape)
        file.create_virtual_dataset("virtual", layout)
    assert "20 % of chunks was never written" in pdmcc("info", "b.h5:chunks").stderr
    assert "50 % of its virtual dataset" in pdmcc("info", "b.h5:virtual").stderr


def test_other_inputs_are_kept(pdmcc, refused):
    shutil.copy(hdf5(), "out.h5.partial-7")
    assert "would remove it" in refused("denoise", "out.h5.partial-7", *UNCHANGED)
    Path("options").write_text("alpha = 1\n")
    assert "--config" in refused("denoise", "a.h5", "--config", "options", "-o", "options",
                                 "--force")
    shutil.copy("a.h5", "b.xdmf")
    pdmcc("denoise", "b.xdmf", "-o", "b.h5")
    assert Path("b.xdmf").read_bytes() == Path("a.h5").read_bytes()


def test_matlab_names_and_obstacles(pdmcc, read, refused):
    scipy.io.savemat("a.mat", {"s": {"b": 1}, "s.a": {"c.d": VOLUME}}, do_compression=True)
    assert np.array_equal(read("a.mat"), VOLUME)
    scipy.io.savemat("a.mat", {"image": scipy.sparse.eye(3), "other": VOLUME})
    assert "image is sparse" in refused("denoise", "a.mat", *UNCHANGED)
    scipy.io.savemat("a.mat", {"frames": np.array([VOLUME, "a"], object), "times": [1, 2]})
    assert "frames is a cell" in refused("info", "a.mat")
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        file.update({"kspace": 1j * VOLUME[0], "mask/ir": [0, 1], "mask/jc": [0, 1, 2]})
        file["mask"].attrs["MATLAB_sparse"] = 2
    assert "mask is sparse" in refused("mri", "a.mat", *UNCHANGED)


def test_what_is_not_read_is_named(pdmcc, refused):
    nibabel.save(nibabel.AnalyzeImage(VOLUME, np.eye(4)), "a.hdr")
    grey_tiff("deep.tif", VOLUME, volumetric=True)
    grey_tiff("log.tif", VOLUME[0], imagej=True, metadata={"cf": 6})
    with tifffile.TiffWriter("two.ome.tif") as file:
        file.write(VOLUME[0]), file.write(VOLUME[1])
    Path("a.csv").write_text("1,2\n3,4\n")
    for name, cause in {"a.hdr": "Analyze", "deep.tif": "ImageDepth", "log.tif": "cf=6",
                        "two.ome.tif": "series", "a.csv": "text"}.items():
        assert cause in refused("info", name)
    with open("a.npy", "wb") as file:
        np.save(file, np.moveaxis(VOLUME[:3], 0, -1)), np.save(file, VOLUME)
    warnings = pdmcc("denoise", "a.npy", *UNCHANGED).stderr
    assert "first array" in warnings and "colours" in warnings
