"""ISMRMRD, fastMRI and BART files, whose headers say where each sample belongs."""
from pathlib import Path

import h5py
import numpy as np
import pytest

from format_samples import ismrmrd_xml, numbers
from support.ismrmrd import (CALIBRATION, COMPRESSED, NAVIGATOR, NOISE, PHASE_CORRECTION, REVERSE,
                             generate, line, write_scan)

pytest_plugins = ["format_fixtures"]
pytestmark = pytest.mark.usefixtures("in_scratch_folder")
XML = ismrmrd_xml((1, 4, 8))
A, B = numbers(2, 2, 8, dtype="c8")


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


@pytest.mark.parametrize("last, rows", [(4, 4), (5, 7)])
def test_announced_lines_may_lie_past_the_matrix(read, last, rows):
    xml = ismrmrd_xml((1, 4, 8), centre=2).replace("<center>", f"<maximum>{last}</maximum><center>")
    values = numbers(last + 1, 8, dtype="c8")
    found = read(write_scan(xml, [line(values[y:y + 1], y) for y in range(last + 1)]))
    first = rows // 2 - 2
    assert len(found) == rows and np.array_equal(found[first:], values[:rows - first])


@pytest.mark.parametrize("centre", [4, 7], ids=["turned round", "as stored"])
def test_reversed_partial_echo_is_placed_by_its_peak(read, centre):
    echo = np.array([[1, 2, 3, 4, 90, 5, 6, 7, 8, 9, 1, 2]])
    write_scan(ismrmrd_xml((1, 2, 16)), [line(echo, 0, centre=4),
                                         line(echo[:, ::-1], 1, centre=centre, flags=REVERSE)])
    assert np.array_equal(read("scan.h5"), np.pad([*echo, *echo], [(0, 0), (4, 0)]))


def test_noise_scans_are_scaled_to_the_image(read):
    xml = XML.replace("<encoding>", "<acquisitionSystemInformation><relativeReceiverNoiseBandwidth>"
                      "0.5</relativeReceiverNoiseBandwidth></acquisitionSystemInformation>"
                      "<encoding>")
    write_scan(xml, [line(A, 0, flags=NOISE, sample_time_us=8, discard_pre=1),
                     line(B, 0, sample_time_us=4)])
    assert np.allclose(read("scan.h5:noise_scan"), 2 * A[:, 1:])


def test_counters_and_encodings_choose_an_image(read, refused):
    two = XML.replace("</encoding>", "</encoding>" + XML[XML.index("<encoding>"):-16])
    for name, field in [(name, name) for name in ("slice", "contrast", "phase", "set")] + [
            ("encoding", "encoding_space_ref")]:
        write_scan(two, [line(A, 1), line(B, 1, **{field: 1})])
        assert name == "slice" or f"scan.h5:{name}=" in refused("info", "scan.h5")
        assert np.array_equal(read(f"scan.h5:{name}=1")[:, 1], B)


SPOKES = [line(A, y, trajectory_dimensions=2, traj=np.outer(range(8), [np.cos(y), np.sin(y)]))
          for y in range(4)]
MULTIBAND = "<parallelImaging><multiband><multiband_factor>2</multiband_factor></multiband>"


@pytest.mark.parametrize("xml, acquisitions, cause", [
    (XML, SPOKES, "header says Cartesian"),
    (XML.replace("</encoding>", f"{MULTIBAND}</parallelImaging></encoding>"), [line(A, 0)],
     "multiband"),
    (XML, [line(A, 0, flags=COMPRESSED)], "compressed"),
    (XML, [line(A, 4)], "outside the encoded matrix"),
    (XML[:-9], [line(A, 0)], "XML header"),
    (ismrmrd_xml((20000, 20000, 20000)), [line(A, 0)], "claims"),
], ids=lambda value: value if isinstance(value, str) and "<" not in value else "")
def test_ismrmrd_refusals(refused, xml, acquisitions, cause):
    assert cause in refused("info", write_scan(xml, acquisitions))


@pytest.mark.parametrize("others, cause", [
    ([line(B, 1, position=(0, 0, 5))], "differ in position"),
    ([line(B, 0, user=[0, 0, 1, 0, 0, 0, 0, 0])], "counter user2"),
    ([line(B, 1, flags=REVERSE), line(B, 2, flags=PHASE_CORRECTION)], "ghosts"),
    ([line(B[:1], 0, flags=NOISE)], "noise scans are not of the image's 2 coils"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_what_is_not_honoured_is_said(pdmcc, others, cause):
    assert pdmcc("info", write_scan(XML, [line(A, 0), *others])).stderr.count(cause) == 1


@pytest.mark.parametrize("shape, axes", [((3, 2, 8, 4), "scyx"), ((3, 8, 4), "syx")])
def test_fastmri(read, describe, refused, shape, axes):
    kspace, mask = numbers(*shape, dtype="c8"), np.array([1, 0, 1, 1], bool)
    with h5py.File("scan.h5", "w") as file:
        file["kspace"], file["mask"], file["ismrmrd_header"] = kspace, mask, XML.encode()
    lines = describe("scan.h5")
    assert (lines["axes"], lines["spacing (mm)"]) == (axes, "y 1, x 2")
    assert np.array_equal(read("scan.h5:slice=2"), kspace[2] * mask)
    assert "slice=0 to slice=2" in refused("info", "scan.h5:slice=3")


def put_cfl(sizes, rest=""):
    Path("a.hdr").write_text(f"# Dimensions\n{sizes}\n{rest}")
    numbers(np.prod([int(size) for size in sizes.split()]), dtype="c8").tofile("a.cfl")
    return "a.cfl"


@pytest.mark.parametrize("sizes", ["1 5 6 2", "5 1 6 1 2", "5 6 1 1 1 1 1 1 1 1 1 1 1 2"])
def test_bart_dimensions_survive_an_export(pdmcc, sizes):
    pdmcc("export", put_cfl(sizes), "-o", "b.cfl")
    assert Path("b.hdr").read_text().splitlines()[1].split() == (sizes.split() + ["1"] * 16)[:16]


@pytest.mark.parametrize("sizes, rest, cause", [
    ("5 6 1 2 2", "", "sets of maps"), ("5 6 1 1 1 2", "", "frames"),
    ("5 6", "# Data\nother.cfl\n", "# Data")])
def test_bart_refusals(refused, sizes, rest, cause):
    assert cause in refused("mri", put_cfl(sizes, rest), "-o", "out.h5")
