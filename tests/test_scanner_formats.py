"""Interfile, whose header says where each value belongs."""
from pathlib import Path

import numpy as np
import pytest

from format_samples import image_header, numbers, pet_header, spect_header

pytest_plugins = ["format_fixtures"]
pytestmark = pytest.mark.usefixtures("in_scratch_folder")
VALUES = numbers(3, 4, 5, dtype="<f4")


def put(header, values=VALUES, encoding="utf-8"):
    Path("a.hs").write_bytes(header.encode(encoding))
    values.tofile("data")
    return "a.hs"


def geometry(lines):
    return [float(lines[key]) for key in ("bin-size", "centre", "first-angle", "arc")]


def test_pet_sinogram(read, describe):
    lines = describe(put(pet_header()))
    assert geometry(lines) == [2.5, 2, -4.5, 180] and "ring-radius" not in lines
    assert (lines["axes"], lines["spacing (mm)"]) == ("vzb", "z 4, b 2.5")
    assert np.array_equal(read("a.hs"), VALUES)
    lines = describe(put(pet_header(corrections="{None}", least="{0}", most="{0}")))
    assert float(lines["ring-radius"]) == 305 and lines["spacing (mm)"].startswith("z 8,")
    assert float(lines["bin-size"]) == pytest.approx(305 * np.pi / 100)


def test_oblique_segments(read, refused):
    header = pet_header(planes="{3,4,3}", least="{-1,0,1}", most="{-1,0,1}")
    put(header, np.concatenate([np.ones(45, "<f4"), VALUES.ravel(), np.ones(45, "<f4")]))
    assert np.array_equal(read("a.hs")[3:7], VALUES.transpose(1, 0, 2))
    assert np.array_equal(read("a.hs:segment0"), VALUES)
    assert "oblique" in refused("info", put(pet_header(least="{2}", most="{4}")) + ":segment0")


def test_spect_projections(read, describe):
    counts = numbers(3, 4, 5, dtype=">u2")
    put(spect_header("data offset in bytes := 6", "image scaling factor[1] := 0.5", size=2,
                     number="unsigned integer", order="BIGENDIAN"),
        np.concatenate([np.ones(3), counts.ravel()]).astype(">u2"))
    assert geometry(describe("a.hs")) == [3.32, 2, 180, -360]
    assert np.array_equal(read("a.hs"), counts / 2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_spelling_makes_no_difference(read, describe, encoding):
    header = "; café\n" + image_header(data=r"C:\scans\DATA").upper().replace(" := ", ":=\t")
    put(header.replace("\n", " ; note\r\n\r\n"), encoding=encoding)
    assert describe("a.hs")["spacing (mm)"] == "z 3.5, y 2.5, x 1.5"
    assert np.array_equal(read("a.hs"), VALUES)


@pytest.mark.parametrize("header, cause", [
    (pet_header("number of time frames := 2"), "time frames"),
    (pet_header("matrix size [5] := 13"), "time-of-flight"),
    (pet_header("matrix size [1] := 4"), "different values"),
    (pet_header().replace("0.25", "0,25"), '"0,25"'),
    (pet_header(data="elsewhere"), "elsewhere is missing"),
    (pet_header(number="ASCII"), "ASCII"),
    (pet_header(size=8), "truncated"),
    (spect_header("number of detector heads := 2"), "detector heads"),
], ids=lambda value: value if "\n" not in value else "")
def test_interfile_refusals(refused, header, cause):
    assert cause in refused("info", put(header))
