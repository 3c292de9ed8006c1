"""The files of EIT devices: made ones, which must all give one image, and measured ones."""
import re

import numpy as np
import pytest
from scipy.io import savemat

from conftest import ROOT
from support.devices import draeger_file, goettingen_file, pair_readings, stimulation
from support.runs import attributes, dataset

pytest_plugins = ["format_fixtures"]
pytestmark = pytest.mark.usefixtures("in_scratch_folder")


@pytest.fixture
def tables(pdmcc):
    """Three frames of 16 × 16, of which expected.h5 has the images."""
    pdmcc("simulate", "eit", "--frames", 3, "-o", "series.h5")
    pdmcc("eit", "series.h5", "-o", "expected.h5")
    return dataset("series.h5", "measurements")


def test_every_layout_gives_the_same_images(pdmcc, describe, tables, tmp_path):
    turning, plain = (pair_readings(tables, turning=turning) for turning in (True, False))
    (tmp_path / "a.get").write_bytes(goettingen_file(turning))
    (tmp_path / "a.prl").write_text("Number of frames = 3\r\nFramerate = 13 per second")
    (tmp_path / "a.eit").write_bytes(draeger_file(turning))
    savemat("plain.mat", {"vv": plain.T, "other": np.eye(3)})
    savemat("turning.mat", {"vv": {"meas": turning.T * np.exp(0.2j), "type": "data"}})
    savemat("full.mat", {"breaths": np.nan_to_num(tables).reshape(3, -1)})
    savemat("structs.mat", {"vv": plain.T[::-1], "fmdl": {"stimulation": stimulation(16, True)}},
            do_compression=True)
    for name in "a.get", "a.eit", "plain.mat", "turning.mat", "full.mat:breaths", "structs.mat":
        assert pdmcc("eit", name, "-o", "out.h5", "--force").stderr == ""
        assert np.array_equal(dataset("out.h5", "mesh/points"), dataset("series.h5", "mesh/points"))
        assert dataset("out.h5") == pytest.approx(dataset("expected.h5"), abs=2e-4), name
        lines = describe(name)
        assert (lines["electrodes"], lines["frames"]) == ("16", "3") and "208" in lines["patterns"]
    assert [describe(name)["frame rate"] for name in ("a.get", "a.eit")] == [
        "13 a second", "20 a second"]


@pytest.mark.parametrize("count, skip, guard, turning", [
    (16, 3, 0, False), (16, 2, 0, True), (32, 4, 1, False), (8, 0, 0, True), (16, 4, None, True)])
def test_the_skip_is_recognised(describe, count, skip, guard, turning):
    """Of point electrodes on a disc, with each reading's reciprocal changed alike."""
    z = np.exp(2j * np.pi * np.arange(count) / count)
    pairs = np.eye(count) - np.roll(np.eye(count), skip + 1, axis=1)
    change = np.random.default_rng(0).normal(1, 0.05, (count, count))
    table = pairs @ np.log(abs(z[:, None] - z) + 1e-3) @ pairs.T * change * change.T
    savemat("a.mat", {"vv": pair_readings(table[None], skip, guard, turning).T})
    lines = describe("a.mat")
    assert (lines["electrodes"], lines["skip"]) == (str(count), str(skip))


def test_damaged_files_are_refused(refused, tmp_path):
    readings = np.ones((2, 208))
    whole = draeger_file(readings)
    savemat("odd.mat", {"vv": np.ones((211, 3))})
    savemat("unlike.mat", {"vv": np.ones((100, 3)), "stim": stimulation(16)})
    savemat("one.mat", {"vv": readings[0]})
    for name, contents, cause in [
            ("a.get", goettingen_file(readings)[:-4], "truncated"),
            ("a.eit", whole[:-1], "truncated"),
            ("a.eit", b"\x1f" + whole[1:], "format 31"), ("a.eit", bytes(9000), "not a Draeger"),
            ("a.get", goettingen_file(0 * readings), "no reading"),
            ("a.get", goettingen_file(np.inf * readings), "infinite"), ("odd.mat", None, "211x3"),
            ("unlike.mat", None, "208 readings"), ("one.mat", None, "--reference")]:
        if contents is not None:
            (tmp_path / name).write_bytes(contents)
        message = refused("eit", name, "--difference", "-o", "out.h5")
        assert name in message and cause in message


def patches(path, *centres, radius=0.15):
    z, image = dataset(path, "mesh/points") @ [1, 1j], dataset(path).ravel()
    return [image[abs(z - centre) < radius].mean() for centre in centres]


# Model-labelled: full and empty lungs, a point in each lung, and points that are in neither.
BREATHS = {
    "goettingen/adult_one_ring.get": (10, 40, [-0.4 + 0.4j, 0.4 + 0.4j], [0.3j, -0.8j]),
    "goettingen/neonate.get": (44, 83, [-0.4 - 0.2j, 0.6], [0.1 + 0.2j, 0.3 - 0.7j]),
    "goettingen/pig_peep.get": (784, 180, [-0.35 - 0.15j, 0.35 - 0.15j], [0.4j, -0.7j]),
    "swisstom/adult.mat": (180, 287, [-0.45, 0.35 + 0.25j], [-0.1j, -0.7j]),
    "draeger/breath.eit": (36, 24, [0.45j], [0.7, -0.7]),
}


@pytest.mark.parametrize("name", BREATHS)
def test_measured_lungs(pdmcc, data, name):
    full, empty, lungs, others = BREATHS[name]
    job = pdmcc("eit", data / "eit" / name, "--frames", full, "--reference-frame", empty,
                "-o", "out.h5")
    faintest = max(patches("out.h5", *lungs))
    assert faintest < -0.02 and min(patches("out.h5", *others)) > 0.5 * faintest
    assert job.stderr == ""


def test_a_contact_that_fails_for_two_frames_leaves_no_spike(pdmcc, data):
    pdmcc("eit", data / "eit/swisstom/adult.mat", "--difference", "--frames", 287, "-o", "out.h5")
    peak = dataset("out.h5", "mesh/points")[abs(dataset("out.h5")[0]).argmax()]
    assert np.linalg.norm(peak) < 0.7


def test_two_balls_at_their_own_heights(pdmcc, data):
    pail = data / "eit" / "pail" / "two_rings.mat"
    pdmcc("eit", f"{pail}:vvAvg4", "--reference", f"{pail}:vvRef", "--difference", "--radius", 15,
          "--height", 30, "--zigzag", "20,10", "--electrode-width", 1, "-o", "out.h5")
    points, image = dataset("out.h5", "mesh/points"), dataset("out.h5")
    for side, ball in (1, (7, 0, 10)), (-1, (0, 7, 20)):
        half = np.where(side * (points[:, 0] - points[:, 1]) > 0, image, 0)
        assert np.linalg.norm(points[half < half.min() / 2].mean(axis=0) - ball) < 3.5
    assert attributes("out.h5")["iterations"] < 200 and image.max() < -image.min() / 2


def test_the_manual_converts_act3(pdmcc, data, tmp_path):
    for path in (data / "eit" / "act3").iterdir():
        (tmp_path / path.name).symlink_to(path)
    manual = (ROOT / "docs" / "eit-difference.md").read_text().split("### ACT3")[1]
    script, command = re.findall(r"```\w+\n(.*?)```", manual, re.DOTALL)[:2]
    exec(script)
    pdmcc(*command.split()[1:])
    left, right, heart = patches("phantom-change.h5", -0.08 + 0.02j, 0.08 + 0.02j, -0.06j,
                                 radius=0.02)
    assert max(left, right) < -0.3 and heart > 0.4
