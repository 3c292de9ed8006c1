"""EIT in three dimensions, on simulated data."""
from dataclasses import replace

import numpy as np
import pytest

from conftest import ROOT
from support.eit import box, gmsh_text, neighbours, save_arrays
from support.runs import attributes, dataset, difference

BODY = box(4)
CURRENTS = np.vstack([neighbours(10), neighbours(10, 2)])
CHANNELS = neighbours(10)
CONTACT = np.linspace(0.02, 0.05, 10)
ON_MESH = ("eit", "data.h5", "--mesh", "body.msh", "--refine")
CYLINDER = ("eit", "data.h5", "--radius", 1, "--electrode-width", 0.2, "-o", "out.h5")


def measure(x):
    return BODY.potentials(x, CONTACT, CURRENTS) @ CHANNELS.T


@pytest.fixture
def values(tmp_path):
    """Writes body.msh and data.h5."""
    inside = np.linalg.norm(BODY.points - (0.7, 0.6, 0.7), axis=1) < 0.45
    values = measure(np.where(inside, 0.3, 2.0))
    (tmp_path / "body.msh").write_text(gmsh_text(BODY))
    save_arrays(tmp_path / "data.h5", drive_currents=CURRENTS, channels=CHANNELS,
                measurements=values, noise=0.003, contact_impedance=CONTACT)
    return values


def test_the_objective_is_that_of_a_second_model(pdmcc, values, tmp_path):
    pdmcc(*ON_MESH, 0, "--alpha", 1, "-o", "out.h5")
    x, reported = dataset(tmp_path / "out.h5"), attributes(tmp_path / "out.h5")["objective"]
    assert np.array_equal(dataset(tmp_path / "out.h5", "mesh/points"), BODY.points)

    def objective(image):
        return 0.5 * np.sum(((measure(image) - values) / 0.003) ** 2) + BODY.variation(image)

    assert reported == pytest.approx(objective(x), rel=1e-9)
    for direction in np.ones_like(x), x - 2, *(BODY.points.T * (x - 2)):
        assert min(objective(x + step * direction) for step in (-3e-3, 3e-3)) > reported


def test_ranks_and_resuming_change_nothing(pdmcc, values, tmp_path):
    solve = (*ON_MESH, 1, "--levels", 1, "--tol", 0, "--max-iter")
    pdmcc(*solve, 40, "-o", "one.h5")
    pdmcc(*solve, 30, "-o", "resumed.h5", ranks=3)
    pdmcc("resume", "resumed.h5", "--max-iter", 40, ranks=2)
    assert difference(tmp_path / "resumed.h5", tmp_path / "one.h5") < 1e-6
    assert np.array_equal(*(dataset(tmp_path / name, "mesh/cells")
                            for name in ("one.h5", "resumed.h5")))


def test_objects_in_a_cylinder_are_found_at_their_heights(pdmcc, tmp_path):
    pdmcc("simulate", "eit", "--height", 14, "--zigzag", "3.5,10.5", "--refine", 0,
          "--noise", 1e-3, "-o", "problem.h5")
    pdmcc("eit", "problem.h5", "--tol", 1e-2, "-o", "out.h5")
    truth, x = dataset(tmp_path / "problem.h5", "truth"), dataset(tmp_path / "out.h5")
    points = dataset(tmp_path / "out.h5", "mesh/points")
    deep = np.hypot(*points.T[:2]) < 12
    for value, extreme in (0.3, np.argmin), (2.5, np.argmax):
        found = points[deep][x[deep] == x[deep][extreme(x[deep])]].mean(axis=0)
        assert np.linalg.norm(found - points[truth == value].mean(axis=0)) < 4


def test_unusable_solids_are_refused(refused, values, tmp_path):
    wall = [(2, 5, facet) for facet in BODY.electrodes[0]]
    for cause, text in {
        "physical surface": gmsh_text(replace(BODY, electrodes=[])),
        "tetrahedra overlap": gmsh_text(BODY, other_elements=[(4, 1, (*BODY.cells[0, :3], 300))]),
        "is in two electrodes": gmsh_text(BODY, other_elements=wall),
        "gmsh -3": gmsh_text(replace(BODY, cells=[])),
    }.items():
        (tmp_path / "body.msh").write_text(text)
        assert cause in refused(*ON_MESH, 0, "-o", "out.h5")


def test_electrodes_that_do_not_fit_a_cylinder_are_refused(refused, values):
    for cause, options in {
        "give its --height": ("--rings", "1,2"),
        "give one": ("--height", 3, "--rings", "1,2", "--zigzag", "1,2"),
        "3 equal rings": ("--height", 4, "--rings", "1,2,3"),
        "do not fit on a wall": ("--height", 2, "--zigzag", "1,2"),
        "overlap": ("--height", 2, "--rings", "1,1.1"),
        "layers of cells": ("--height", 1000),
    }.items():
        assert cause in refused(*CYLINDER, *options)


def test_a_solid_that_gmsh_wrote(pdmcc, tmp_path):
    """A unit cube with electrodes on two opposite faces, and one more named face."""
    save_arrays(tmp_path / "data.h5", drive_currents=[[1, -1]], channels=[[1, -1]],
                measurements=[[1 / 4 + 2 * 0.1]], contact_impedance=0.1)
    pdmcc("eit", "data.h5", "--mesh", ROOT / "tests/fuzz/seeds/gmsh/solid41.msh", "--refine", 1,
          "-o", "out.h5")
    assert dataset(tmp_path / "out.h5") == pytest.approx(4, rel=1e-3)
