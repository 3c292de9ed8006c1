"""The keys of STIR's and Siemens' Interfile that change what the values mean."""
from pathlib import Path

import nibabel
import numpy as np
import pytest

from format_samples import image_header, numbers, pet_header, siemens_header, spect_header

pytest_plugins = ["format_fixtures"]
pytestmark = pytest.mark.usefixtures("in_scratch_folder")
VALUES = numbers(3, 4, 5, dtype="<f4")


def put(header, values=VALUES):
    Path("a.hs").write_text(header)
    values.tofile("data")
    return "a.hs"


@pytest.mark.parametrize("header, key, value", [
    (pet_header().replace(":= 100", ":= 24"), "first-angle", -4.5 + np.mean([0, 15, 30, 45])),
    (pet_header("default bin size (cm) := -1"), "bin-size", 2.5),
    (pet_header("default bin size (cm) := 0.4").replace("0.25", "0"), "bin-size", 4),
    (pet_header("default bin size (cm) := 0.4").replace("0.25", "-1"), "bin-size", 4),
    (spect_header("Centre_of_rotation := Single_value", "X_offset := 1.66"), "centre", 2.5),
    (spect_header("acquisition mode := continuous"), "first-angle", 120),
], ids=lambda value: "" if "\n" in str(value) else None)
def test_geometry(describe, header, key, value):
    assert float(describe(put(header))[key]) == pytest.approx(value)


@pytest.mark.parametrize("lines, scale, offset", [
    (["quantification units := 0.5"], 0.5, 0),
    (["quantification units := 0.5", "image scaling factor[1] := 0.5"], 0.5, 0),
    (["quantification units := 1/cm"], 1, 0),
    (["quantification units := 3", "NUD/rescale slope := 2", "NUD/rescale intercept := -7"], 2, -7),
])
def test_values_are_scaled_once(read, lines, scale, offset):
    assert np.array_equal(read(put(image_header(*lines))), scale * VALUES + offset)


@pytest.mark.parametrize("span, spacing", [(1, 4.0625), (3, 2.03125)])
def test_siemens_sinogram(describe, span, spacing):
    lines = describe(put(siemens_header(span)) + ":segment0")
    assert float(lines["spacing (mm)"].split()[1].rstrip(",")) == pytest.approx(spacing, rel=1e-3)
    assert float(lines["ring-radius"]) == 335
    assert float(lines["bin-size"]) == pytest.approx(335 * np.pi / 504, rel=1e-3)


def test_siemens_prompts_and_randoms(read):
    prompts, randoms = both = numbers(2, 4, 2, 3, dtype="<f4")
    put(siemens_header(), both)
    assert np.array_equal(read("a.hs:segment0"), prompts[:2])
    assert np.array_equal(read("a.hs:segment0,randoms"), randoms[:2])


@pytest.mark.parametrize("lines, origin", [
    ([], [-3, -3.75, -3.5]),
    (["PET data type := Image"], [-3, -5, -3.5]),
    ([f"first pixel offset (mm) [{i}] := {10 * i}" for i in (1, 2, 3)], [10, 20, 26.5]),
    (["patient rotation := prone"], [3, 3.75, -3.5]),
])
def test_where_an_image_lies(pdmcc, lines, origin):
    pdmcc("export", put(image_header(*lines)), "-o", "a.nii")
    assert np.allclose(nibabel.load("a.nii").affine[:3, 3] * [-1, -1, 1], origin)


@pytest.mark.parametrize("comment, spacing", [("", "z 3,"), (";Value for Analyze\n", "z 2,")])
def test_slice_thickness_is_in_pixels_but_for_analyze(describe, comment, spacing):
    header = image_header(comment + "slice thickness (pixels) := 2")
    header = header.replace("scaling factor (mm/pixel) [3] := 3.5", "")
    assert describe(put(header))["spacing (mm)"].startswith(spacing)


@pytest.mark.parametrize("line, cause", [
    ("data format := CoincidenceList", "list-mode"),
    ("%compression := on", "compression"),
    ("number of gates := 8", "gates"),
    ("gantry tilt angle (degrees) := 5", "tilt"),
    ("Scanner geometry (BlocksOnCylindrical/Cylindrical/Generic) := Generic", "cylindrical"),
    ("number of detector layers := 2", "layers"),
    ("image scaling factor[1] := {1,2,3,4}", "between planes"),
    ("image scaling factor[1] := 2\nquantification units := 3", "contradicts"),
])
def test_refused_by_name(refused, line, cause):
    assert cause in refused("info", put(pet_header(line)))
