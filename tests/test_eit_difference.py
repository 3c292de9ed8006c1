"""Difference imaging of one frame, against a second model."""
import h5py
import numpy as np
import pytest

from support.eit import box, gmsh_text, neighbours, rectangle, save_arrays
from support.runs import attributes, dataset, difference

CURRENTS, CHANNELS = np.vstack([neighbours(10), neighbours(10, 3)]), neighbours(10)
CONTACT = np.linspace(0.02, 0.05, 10)
SOLVE = ("eit", "frame.h5", "--difference", "--reference", "before.h5", "--mesh", "body.msh",
         "--refine", 0, "--force")
PLANE = rectangle(8)


def measure(body, change, currents=CURRENTS, channels=CHANNELS):
    return body.potentials(2 * (1 + change), CONTACT, currents) @ channels.T


def ball(body, centre, radius=0.4):
    return np.linalg.norm(body.points - centre, axis=1) < radius


@pytest.fixture
def write(tmp_path):
    def run(body, before, frame, currents=CURRENTS, channels=CHANNELS, **more):
        (tmp_path / "body.msh").write_text(gmsh_text(body))
        for name, values in ("before.h5", before), ("frame.h5", frame):
            save_arrays(tmp_path / name, drive_currents=currents, channels=channels,
                        measurements=values, **more)

    return run


def centre_of_fall(body, image):
    return body.points[image < image.min() / 2].mean(axis=0)


@pytest.mark.parametrize("body, centre", [(PLANE, (0.9, 1.2)), (box(4), (0.7, 0.6, 0.5))])
def test_the_true_change_leaves_no_misfit(pdmcc, write, tmp_path, body, centre):
    """The first row of a solve from the truth is α TV, and the result is no worse than that."""
    truth = -1e-3 * ball(body, centre)
    write(body, measure(body, 0 * truth), measure(body, truth), contact_impedance=CONTACT)
    pdmcc(*SOLVE, "-o", "out.h5")
    image, about = dataset(tmp_path / "out.h5"), attributes(tmp_path / "out.h5")
    assert about["objective"] == pytest.approx(
        about["misfit"] + about["alpha"] * body.variation(image))
    assert np.linalg.norm(centre_of_fall(body, image) - centre) < 0.25
    with h5py.File(tmp_path / "out.h5", "a") as file:
        file["image"][...] = truth
    pdmcc(*SOLVE, "--init", "out.h5", "-o", "again.h5")
    at_truth = dataset(tmp_path / "again.h5", "history/objective")[0]
    assert at_truth == pytest.approx(about["alpha"] * body.variation(truth), rel=0.02)
    assert about["objective"] < at_truth and about["fit_verdict"] == "good"


def test_the_exact_step_finds_the_minimum_of_plain_steps(pdmcc, write, tmp_path):
    body = rectangle(4)
    change = -0.1 * ball(body, (0.9, 1.2))
    noise = np.random.default_rng(0).normal(1, 2e-3, (20, 10))
    write(body, measure(body, 0 * change), noise * measure(body, change))
    pdmcc(*SOLVE, "-o", "auto.h5")
    pdmcc(*SOLVE, "-o", "three.h5", ranks=3)
    pdmcc(*SOLVE, "--method", "pdps", "--tol", 1e-6, "-o", "plain.h5")
    auto, plain = (attributes(tmp_path / name) for name in ("auto.h5", "plain.h5"))
    assert auto["objective"] == pytest.approx(plain["objective"], rel=5e-4)
    assert auto["iterations"] < 200 < plain["iterations"]
    assert difference(tmp_path / "three.h5", tmp_path / "auto.h5") < 1e-4


@pytest.fixture
def away():
    """Two frames, without the readings on driven electrodes."""
    change = -0.2 * ball(PLANE, (0.9, 1.2))
    return [np.where(abs(CURRENTS) @ abs(CHANNELS.T) > 0, np.nan,
                     measure(PLANE, x)) for x in (0 * change, change)]


def test_gains_units_and_signs_cancel(pdmcc, write, away, tmp_path):
    write(PLANE, *away)
    pdmcc(*SOLVE, "-o", "even.h5")
    gains = 1e3 * np.exp(np.random.default_rng(0).normal(0, 1, away[0].shape))
    write(PLANE, *(abs(gains * values) for values in away))
    pdmcc(*SOLVE, "--mesh-scale", 0.01, "-o", "uneven.h5")
    assert difference(tmp_path / "uneven.h5", tmp_path / "even.h5") < 1e-3


def test_a_uniform_change_and_none_are_exact(pdmcc, write, away, tmp_path):
    for factor in 1, 1.01:
        write(PLANE, away[0], away[0] / factor)
        pdmcc(*SOLVE, "-o", "out.h5")
        assert dataset(tmp_path / "out.h5") == pytest.approx(factor - 1, abs=4e-4)


def test_a_faulty_reading_and_common_offsets_do_no_harm(pdmcc, write, away, tmp_path):
    write(PLANE, *away)
    pdmcc(*SOLVE, "-o", "sound.h5")
    away[1][2, 7] *= 1.5
    write(PLANE, *away)
    pdmcc(*SOLVE, "-o", "faulty.h5")
    assert difference(tmp_path / "faulty.h5", tmp_path / "sound.h5") < 0.25
    potentials = [measure(PLANE, x * ball(PLANE, (2, 1)), channels=np.eye(10)) for x in (0, -0.2)]
    for name, offset in ("centred.h5", 0), ("offset.h5", np.arange(20)[:, None]):
        write(PLANE, potentials[0] + offset, potentials[1] - offset, channels=None)
        pdmcc(*SOLVE, "-o", name)
    assert difference(tmp_path / "offset.h5", tmp_path / "centred.h5") < 1e-3


def test_changes_that_no_body_gives_are_warned_of(pdmcc, write, away):
    write(PLANE, *away)
    assert pdmcc(*SOLVE, "-o", "out.h5").stderr == ""
    write(PLANE, away[0], away[0] * np.random.default_rng(0).normal(1, 0.02, away[0].shape))
    assert "poor fit" in pdmcc(*SOLVE, "-o", "out.h5").stderr
    write(PLANE, away[0], 1000 * away[1])
    assert "same unit" in pdmcc(*SOLVE, "-o", "out.h5").stderr


def test_the_chest_keeps_the_girth_and_is_wider_than_deep(pdmcc, tmp_path):
    pdmcc("simulate", "eit", "--frames", 2, "--shape", "chest", "--radius", 2, "-o", "chest.h5")
    points, cells = (dataset(tmp_path / "chest.h5", f"mesh/{name}") for name in ("points", "cells"))
    sides, counts = np.unique(np.sort(cells[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0,
                              return_counts=True)
    rim = points[sides[counts == 1]]
    assert np.linalg.norm(rim[:, 0] - rim[:, 1], axis=1).sum() == pytest.approx(4 * np.pi, rel=1e-3)
    assert 1.3 < np.ptp(points[:, 0]) / np.ptp(points[:, 1]) < 1.5
    areas = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])
    assert abs(np.sign(areas).sum()) == len(cells)
    pdmcc("eit", "chest.h5", "-o", "out.h5")
    assert np.array_equal(dataset(tmp_path / "out.h5", "mesh/points"), points)
