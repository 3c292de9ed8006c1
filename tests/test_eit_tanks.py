"""EIT on the public measurements of two tanks."""
import numpy as np
import pytest
from scipy.io import loadmat

from support.runs import attributes

RESISTIVE, CONDUCTIVE = 1, 2
# Model-labelled from the data set's photographs: a point of each object, in radii, with y up.
KIT4_OBJECTS = {
    "1_1": [(RESISTIVE, -0.03, 0.55)],
    "2_4": [(CONDUCTIVE, 0.52, 0.2), (CONDUCTIVE, 0.22, -0.42)],
    "3_1": [(RESISTIVE, 0.15, 0.55), (RESISTIVE, -0.45, 0.1), (RESISTIVE, 0.4, -0.25)],
    "4_4": [(CONDUCTIVE, 0.46, 0.0), (RESISTIVE, 0.15, -0.4)],
}
MESH_REFUSALS = {
    "eit_fenicsx/KTC2023_mesh.msh": "has 32 electrodes",
    "petsc/square.msh": "has 4 electrodes",
    "petsc/square_bin.msh": "has 4 electrodes",
    "petsc/square_bin_physnames.msh": "has 4 electrodes",
    "scikit-fem/annulus.msh": "has 2 electrodes",
    "scikit-fem/cylinder_stokes.msh": "no electrodes",
    "scikit-fem/mixedtriquad.msh": "quadrilaterals",
    "scikit-fem/quadratic_tri.msh": "no electrodes",
    "scikit-fem/square.msh": "has 3 electrodes",
    "scikit-fem/tagged_gmsh4.msh": "in two electrodes",
}


@pytest.mark.parametrize("built_in", [True, False])
def test_kit4_saline(pdmcc, data, tmp_path, built_in):
    mesh = data / "eit/gmsh/eit_fenicsx/KIT4_mesh_coarse.msh"
    geometry = ("--tank", "kit4") if built_in else ("--mesh", mesh, "--mesh-scale", 0.14)
    pdmcc("eit", data / "eit/kit4/datamat_1_0.mat", *geometry, "--tol", 0, "--max-iter", 1,
          "--levels", 1, "-o", "out.h5")
    result = attributes(tmp_path / "out.h5")
    assert result["background"] == pytest.approx(1.32, rel=0.05)
    assert 0.01 < result["background_residual"] < 0.02


@pytest.mark.parametrize("case", KIT4_OBJECTS)
def test_kit4_objects_are_where_the_photographs_show(pdmcc, data, tmp_path, case):
    pdmcc("eit", data / f"eit/kit4/datamat_{case}.mat", "--tank", "kit4", "-o", "out.h5")
    pdmcc("export", "out.h5", "-o", "labels.npy", "--labels", "--size", 100)
    labels = np.load(tmp_path / "labels.npy")
    rows, columns = np.indices(labels.shape)
    explained = labels == 0
    for label, x, y in KIT4_OBJECTS[case]:
        distance = np.hypot((columns + 0.5) / 50 - 1 - x, 1 - (rows + 0.5) / 50 - y)
        assert np.mean(labels[distance < 0.1] == label) > 0.5
        explained |= (labels == label) & (distance < 0.4)
    assert explained.all()


def test_a_ktc2023_target(pdmcc, data, tmp_path):
    folder = data / "eit/ktc2023"
    pdmcc("eit", folder / "data2.mat", "--tank", "ktc2023", "--reference", folder / "ref.mat",
          "--refine", 0, "--tol", 0.05, "-o", "out.h5")
    pdmcc("export", "out.h5", "-o", "labels.npy", "--labels")
    labels, truth = np.load(tmp_path / "labels.npy"), loadmat(folder / "true2.mat")["truth"]
    for label in RESISTIVE, CONDUCTIVE:
        found, true = labels == label, truth == label
        assert (found & true).sum() > 0.75 * (found | true).sum()


def test_other_files_are_refused_with_their_cause(refused, data):
    saline = data / "eit/kit4/datamat_1_0.mat"
    for name, cause in MESH_REFUSALS.items():
        assert cause in refused("eit", saline, "--mesh", data / "eit/gmsh" / name, "-o", "out.h5")
    assert "EIT data need" in refused("eit", data / "eit/ktc2023/true1.mat", "-o", "out.h5")
