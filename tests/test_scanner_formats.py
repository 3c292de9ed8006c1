"""Interfile and ISMRMRD, whose headers say where each value belongs."""
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest

from format_samples import image_header, ismrmrd_xml, numbers, pet_header, spect_header

pytest_plugins = ["format_fixtures"]
pytestmark = pytest.mark.usefixtures("in_scratch_folder")
VALUES = numbers(3, 4, 5, dtype="<f4")
NOISE, CALIBRATION, REVERSE, NAVIGATOR = (1 << bit - 1 for bit in (19, 20, 22, 23))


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
    assert "oblique" in refused("info", "a.hs")
    assert np.array_equal(read("a.hs:segment0"), VALUES)
    assert "oblique" in refused("info", put(pet_header(least="{2}", most="{4}")))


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


def generate(*options):
    Path("scan.h5").unlink(missing_ok=True)  # the generator would append to it
    subprocess.run(["ismrmrd_generate_cartesian_shepp_logan", "-m", "32", "-c", "3", "-o",
                    "scan.h5", *options], check=True, capture_output=True)


def to_image(kspace):
    axes = (-2, -1)
    return np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(kspace, axes), norm="ortho"), axes)


def test_generated_scan_gives_its_coil_images(read, describe):
    generate("-n", "0")
    expected = read("scan.h5:/dataset/csm") * read("scan.h5:/dataset/phantom")
    assert np.allclose(to_image(read("scan.h5")), expected, atol=1e-5)
    assert describe("scan.h5")["spacing (mm)"] == "y 9.375, x 9.375"


def test_generated_noise_and_calibration(read, describe):
    generate("-n", "0.05", "-C", "-a", "2", "-w", "8")
    assert float(describe("scan.h5")["noise-sigma"]) == pytest.approx(0.05, rel=0.15)
    calibrated = abs(np.arange(32) - 15.5) < 4
    assert np.array_equal(read("scan.h5:repetition=0,mask")[:, 5],
                          calibrated | (np.arange(32) % 2 == 0))
    assert np.array_equal(read("scan.h5:mask")[:, 5], 1 + calibrated)


def write_scan(xml, acquisitions):
    """Each acquisition is its samples and its header's fields, in the generator's own types."""
    generate()
    with h5py.File("scan.h5") as file:
        table = np.zeros(len(acquisitions), file["dataset/data"].dtype)
    for row, (samples, fields) in zip(table, acquisitions):
        row["data"] = np.ascontiguousarray(samples, "c8").view("f4").ravel()
        row["traj"] = np.zeros(0, "f4")
        head = row["head"]
        head["active_channels"], head["number_of_samples"] = samples.shape
        for key, value in fields.items():
            (head if key in head.dtype.names else head["idx"])[key] = value
    with h5py.File("scan.h5", "w") as file:
        file["dataset/xml"], file["dataset/data"] = [xml.encode()], table


def line(samples, y, z=0, centre=4, **fields):
    return samples, dict(kspace_encode_step_1=y, kspace_encode_step_2=z, center_sample=centre,
                         **fields)


def test_each_sample_finds_its_place(read):
    a, b, c, d = numbers(4, 2, 8, dtype="c8")
    write_scan(ismrmrd_xml((2, 6, 8), centre=2, calibration="separate"), [
        line(a, 0), line(d, 0, flags=NAVIGATOR), line(d, 0, flags=NOISE), line(b, 0, average=1),
        line(c[:, :6], 2, z=1, centre=2, discard_post=1), line(a[:, ::-1], 4, flags=REVERSE),
        line(d, 3, flags=CALIBRATION)])
    expected = np.zeros((2, 2, 6, 8), complex)
    expected[:, 0, 1], expected[:, 1, 3, 2:7], expected[:, 0, 5] = (a + b) / 2, c[:, :5], a
    assert np.array_equal(read("scan.h5"), expected)
    assert np.array_equal(read("scan.h5", "--slice", "c=1,x=3"), expected[1, :, :, 3])
    assert read("scan.h5:mask").sum(axis=2).tolist() == [[0, 16, 0, 0, 0, 8], [0, 0, 0, 5, 0, 0]]
    assert np.array_equal(read("scan.h5:calibration")[:, 0, 4], d)


def test_ismrmrd_refusals(read, refused):
    a, b = numbers(2, 2, 8, dtype="c8")
    write_scan(ismrmrd_xml((1, 4, 8)), [line(a, 1), line(b, 1, slice=1)])
    assert "scan.h5:slice=0" in refused("info", "scan.h5")
    assert np.array_equal(read("scan.h5:slice=1")[:, 1], b)
    for xml, y, cause in [(ismrmrd_xml((1, 4, 8), trajectory="radial"), 0, "non-Cartesian"),
                          (ismrmrd_xml((1, 4, 8)), 4, "outside the encoded matrix"),
                          (ismrmrd_xml((1, 4, 8))[:-9], 0, "XML header"),
                          (ismrmrd_xml((20000, 20000, 20000)), 0, "claims")]:
        write_scan(xml, [line(a, y)])
        assert cause in refused("info", "scan.h5")
