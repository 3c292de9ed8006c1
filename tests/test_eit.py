"""EIT from files to pictures, on simulated data."""
from dataclasses import replace

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from scipy.optimize import minimize

from support.eit import gmsh_text, neighbours, rectangle, save_arrays
from support.runs import attributes, dataset, difference

BODY = rectangle(4)
CURRENTS = np.vstack([neighbours(10), neighbours(10, 3), neighbours(10, 5)[:5]])
CHANNELS = neighbours(10)
CONTACT = np.linspace(0.02, 0.05, 10)
ON_MESH = ("--mesh", "body.msh", "--refine")


def measure(body, x, contact=CONTACT):
    return body.potentials(x, contact, CURRENTS) @ CHANNELS.T


def two_objects(points):
    """In a background of 2, an insulator at the upper left and a metal at the lower right."""
    left, right = (np.linalg.norm(points - centre, axis=1) < 0.4
                   for centre in ((0.8, 1.3), (2.2, 0.7)))
    return np.where(left, 0.02, np.where(right, 40.0, 2.0))


def noise(seed, size=3e-4):
    return np.random.default_rng(seed).normal(0, size, (len(CURRENTS), len(CHANNELS)))


@pytest.fixture(scope="module")
def signals():
    fine = rectangle(16)
    return measure(fine, two_objects(fine.points)), measure(fine, np.full(len(fine.points), 2.0))


@pytest.fixture
def device(tmp_path, signals):
    """Writes body.msh and data.h5, and returns the function that writes more such files."""

    def write(name="data.h5", **changes):
        arrays = {"drive_currents": CURRENTS, "channels": CHANNELS,
                  "measurements": signals[0] + noise(1)}
        save_arrays(tmp_path / name, **{**arrays, **changes})

    (tmp_path / "body.msh").write_text(gmsh_text(BODY))
    write()
    return write


def label_centres(labels):
    """Over the rectangle's bounding square, which runs from y = 2.5 down to −0.5."""
    pixel = 3 / len(labels)
    centres = [(np.argwhere(labels == label).mean(axis=0) + 0.5) * pixel for label in (1, 2)]
    return [(column, 2.5 - row) for row, column in centres]


def test_the_result_minimises_the_objective(pdmcc, device, signals, tmp_path):
    """Against a second model, and against a general optimiser started at the result."""
    values = signals[0] + noise(1)
    values[3] = values[:, 7] = values[5, 1] = np.nan
    device(measurements=values, noise=0.01, contact_impedance=CONTACT)
    pdmcc("eit", "data.h5", *ON_MESH, 0, "--alpha", 1, "--bounds", "0.7,4", "--tol", 1e-8,
          "-o", "out.h5")
    x, reported = dataset(tmp_path / "out.h5"), attributes(tmp_path / "out.h5")["objective"]
    assert np.array_equal(dataset(tmp_path / "out.h5", "mesh/points"), BODY.points)
    assert x.min() == 0.7 and x.max() == 4

    def objective(image):
        return np.nansum((measure(BODY, image) - values) ** 2) / 2e-4 + BODY.variation(image)

    assert reported == pytest.approx(objective(x), rel=1e-9)
    directions = np.stack([np.ones_like(x), x - 2, *(BODY.points.T * (x - 2)),
                           x > 3.9, x < 0.8], axis=1)
    best = minimize(lambda step: objective(np.clip(x + directions @ step, 0.7, 4)), np.zeros(6),
                    method="Powell", options={"maxfev": 90})
    assert best.fun > reported * (1 - 1e-6)


def test_every_method_reaches_one_optimum(pdmcc, device, tmp_path):
    device(noise=0.1, contact_impedance=CONTACT)
    found = []
    for method in "auto", "pdps", "pdmcc", "pdmcc-nonergodic":
        pdmcc("eit", "data.h5", *ON_MESH, 1, "--alpha", 0.1, "--method", method, "--tol", 3e-4,
              "--max-iter", 10000, "-o", f"{method}.h5")
        found.append(attributes(tmp_path / f"{method}.h5")["objective"])
    assert found == pytest.approx([found[0]] * 4, rel=3e-3)


def test_options_of_the_corrections_leave_gauss_newton_alone(pdmcc, tmp_path):
    pdmcc("simulate", "eit", "--size", 300, "--electrodes", 6, "-o", "disc.h5")
    for name, options in ("plain", []), ("tuned", ["--coarse-model", "linearised"]):
        pdmcc("eit", "disc.h5", *options, "--tol", 0, "--max-iter", 25, "-o", f"{name}.h5")
    assert dataset(tmp_path / "tuned.h5") == pytest.approx(dataset(tmp_path / "plain.h5"))


def test_a_reference_cancels_the_errors_of_a_device(pdmcc, device, signals, tmp_path):
    offsets = np.random.default_rng(0).normal(0, 0.02, len(CHANNELS))
    faults = noise(2)
    faults[:, 4] *= 10
    faults[7, 8] = 0.3
    device(measurements=signals[0] + offsets + faults)
    device("empty.h5", measurements=signals[1] + offsets + noise(3))
    printed = pdmcc("eit", "data.h5", *ON_MESH, 2, "--reference", "empty.h5", "--tol", 1e-2,
                    "-o", "out.h5").stdout
    assert "so that noise makes no object" in printed
    assert attributes(tmp_path / "out.h5")["background"] == pytest.approx(2, rel=0.05)
    deviations = dataset(tmp_path / "out.h5", "fit/noise")
    assert deviations[7, 8] > 0.05 and np.argmax(np.median(deviations, axis=0)) == 4
    for size in 60, 300:
        pdmcc("export", "out.h5", "-o", "labels.npy", "--labels", "--size", size, "--force")
        labels = np.load(tmp_path / "labels.npy")
        assert np.allclose(label_centres(labels), [(0.8, 1.3), (2.2, 0.7)], atol=0.07)
        for label in 1, 2:
            assert 9 * np.mean(labels == label) == pytest.approx(0.16 * np.pi, rel=0.25)


def test_the_background_and_the_contacts_are_fitted(pdmcc, device, tmp_path):
    """Also in other units: millimetres, and microamperes with volts."""
    (tmp_path / "body.msh").write_text(gmsh_text(replace(BODY, points=1000 * BODY.points)))
    device(drive_currents=1000 * CURRENTS, measurements=measure(BODY, np.full(117, 2.0)))
    pdmcc("eit", "data.h5", *ON_MESH, 0, "--mesh-scale", 0.001, "--reference", "data.h5",
          "-o", "out.h5")
    assert np.allclose(dataset(tmp_path / "out.h5"), 2000, rtol=0.005)
    assert np.allclose(dataset(tmp_path / "out.h5", "fit/contact_impedance"), CONTACT / 1000,
                       rtol=0.1, atol=0)
    pdmcc("export", "out.h5", "-o", "labels.npy", "--labels")
    assert not np.load(tmp_path / "labels.npy").any()


def test_the_picture_is_the_linear_interpolant(pdmcc, device, tmp_path):
    pdmcc("eit", "data.h5", *ON_MESH, 1, "--tol", 0, "--max-iter", 1, "--levels", 1, "-o", "out.h5")
    with h5py.File(tmp_path / "out.h5", "r+") as result:
        result["image"][:] = 1 + result["mesh/points"][:] @ [1, 10]
    pdmcc("export", "out.h5", "-o", "picture.npy", "--size", 18)
    y, x = 2.5 - (np.arange(18)[:, None] + 0.5) / 6, (np.arange(18) + 0.5) / 6
    expected = np.where((y > 0) & (y < 2), 1 + x + 10 * y, np.nan)
    assert np.allclose(np.load(tmp_path / "picture.npy"), expected, equal_nan=True)


def test_a_small_patch_is_an_object_unless_it_touches_the_wall(pdmcc, device, tmp_path):
    pdmcc("eit", "data.h5", *ON_MESH, 3, "--tol", 0, "--max-iter", 1, "--levels", 1, "-o", "out.h5")
    with h5py.File(tmp_path / "out.h5", "r+") as result:
        z = result["mesh/points"][:] @ [1, 1j]
        radius = 0.11 * np.sqrt(6 / np.pi)  # the body's area is 6
        inside, at_wall = abs(z - 1 - 1j) < radius, abs(z - 2) < np.sqrt(2) * radius
        result["image"][:] = np.where(inside | at_wall, 0.01, 1)
    pdmcc("export", "out.h5", "-o", "labels.npy", "--labels", "--size", 300)
    rows, columns = np.nonzero(np.load(tmp_path / "labels.npy"))
    assert len(rows) > 400 and np.hypot(rows - 150, columns - 100).max() < 20


def test_matlab_layouts_hold_the_same_data(pdmcc, device, signals, tmp_path):
    values = signals[0] + noise(1)
    savemat(tmp_path / "kit4.mat",
            {"CurrentPattern": CURRENTS.T, "MeasPattern": CHANNELS.T, "Uel": values.T})
    savemat(tmp_path / "ktc.mat", {"Inj": CURRENTS.T.astype(np.int16), "Mpat": CHANNELS.T,
                                   "Uel": values.reshape(-1, 1)}, do_compression=True)
    for name in "data.h5", "kit4.mat", "ktc.mat":
        pdmcc("eit", name, *ON_MESH, 0, "--tol", 0, "--max-iter", 30, "-o", f"{name}.h5")
        assert difference(tmp_path / f"{name}.h5", tmp_path / "data.h5.h5") == 0


def test_ranks_linear_solvers_and_resuming_change_nothing(pdmcc, device, tmp_path):
    solve = ("eit", "data.h5", *ON_MESH, 1, "--levels", 1, "--tol", 0, "--max-iter")
    pdmcc(*solve, 80, "-o", "one.h5")
    pdmcc(*solve, 35, "-o", "resumed.h5", ranks=3)
    pdmcc("resume", "resumed.h5", "--max-iter", 80, ranks=2)
    pdmcc(*solve, 80, "-o", "mumps.h5", "--", "-eit_pc_type", "cholesky",
          "-eit_pc_factor_mat_solver_type", "mumps", ranks=2)
    for other in (tmp_path / f"{name}.h5" for name in ("resumed", "mumps")):
        assert difference(other, tmp_path / "one.h5") < 1e-6
        for name in "mesh/points", "mesh/cells":
            assert np.array_equal(dataset(other, name), dataset(tmp_path / "one.h5", name))


def test_multigrid_reaches_the_same_optimum(pdmcc, device, tmp_path):
    solve = ("eit", "data.h5", *ON_MESH, 1, "--linear-solver")
    pdmcc(*solve, "direct", "-o", "direct.h5")
    pdmcc(*solve, "multigrid", "-o", "one.h5")
    pdmcc(*solve, "multigrid", "-o", "three.h5", ranks=3)
    pdmcc(*solve, "multigrid", "-o", "algebraic.h5", "--",
          "-eit_pc_type", "gamg", "-eit_metric_pc_type", "gamg")
    assert difference(tmp_path / "three.h5", tmp_path / "one.h5") < 1e-4
    for name in "one.h5", "algebraic.h5":
        assert attributes(tmp_path / name)["objective"] == pytest.approx(
            attributes(tmp_path / "direct.h5")["objective"], rel=1e-3)


@pytest.mark.parametrize("drive", ["potentials", "currents"])
def test_a_simulated_problem_needs_no_options(pdmcc, tmp_path, drive):
    pdmcc("simulate", "eit", "--refine", 0, "--drive", drive, "--noise", 1e-3, "--first-angle", 40,
          "--direction", "clockwise", "-o", "problem.h5")
    pdmcc("eit", "problem.h5", "--tol", 1e-2, "-o", "out.h5")
    truth = dataset(tmp_path / "problem.h5", "truth")
    assert np.corrcoef(np.log(dataset(tmp_path / "out.h5")), np.log(truth))[0, 1] > 0.7


def test_gauss_newton_follows_a_bent_valley_in_few_models(pdmcc, tmp_path):
    """Precise data of an insulator. With one correction a step it takes 565 iterations."""
    pdmcc("simulate", "eit", "--phantom", "random", "--seed", 40, "--refine", 0, "-o", "problem.h5")
    pdmcc("eit", "problem.h5", "--max-iter", 500, "-o", "out.h5")
    lengths = np.diff(dataset(tmp_path / "out.h5", "history/iteration"))
    assert np.median(lengths) == 15 and lengths.max() > 25


def test_a_stop_within_a_model_leaves_no_worse_image_than_its_start(pdmcc, tmp_path):
    pdmcc("simulate", "eit", "--phantom", "random", "--seed", 40, "--refine", 0, "-o", "problem.h5")
    solve = "eit", "problem.h5", "--tol", 0, "--max-iter"
    pdmcc(*solve, 150, "-o", "long.h5")
    end = dataset(tmp_path / "long.h5", "history/iteration")[-2]
    pdmcc(*solve, end, "-o", "point.h5")
    pdmcc(*solve, end + 2, "-o", "within.h5")
    point, within = (attributes(tmp_path / name) for name in ("point.h5", "within.h5"))
    assert within["objective"] == point["objective"] and within["misfit"] == point["misfit"]
    assert np.array_equal(dataset(tmp_path / "within.h5"), dataset(tmp_path / "point.h5"))


def test_named_groups_choose_the_electrodes(pdmcc, refused, device, tmp_path):
    gap = [(1, 5, (0, 1))]
    (tmp_path / "body.msh").write_text(gmsh_text(BODY, other_elements=gap))
    solve = ("eit", "data.h5", *ON_MESH, 0, "--tol", 0, "--max-iter", 1, "-o", "out.h5")
    assert "has 11 electrodes" in refused(*solve)
    names = [(5, "wall"), *((10 * k, f"Electrode {k}") for k in range(1, 11))]
    (tmp_path / "body.msh").write_text(gmsh_text(BODY, names, gap), newline="\r\n")
    pdmcc(*solve)


BAD_MESHES = {
    "quadrilaterals": gmsh_text(BODY, other_elements=[(3, 1, (0, 1, 14, 13))]),
    "no volume": gmsh_text(BODY, other_elements=[(4, 1, (0, 1, 14, 13))]),
    "prisms": gmsh_text(BODY, other_elements=[(6, 1, (0, 1, 2, 3, 4, 5))]),
    "no electrodes": gmsh_text(replace(BODY, electrodes=[])),
    "has 9 electrodes": gmsh_text(replace(BODY, electrodes=BODY.electrodes[1:])),
    "no triangles": gmsh_text(replace(BODY, cells=[])),
    "no area": gmsh_text(BODY, other_elements=[(2, 1, (0, 1, 2))]),
    "overlap": gmsh_text(BODY, other_elements=[(2, 1, (0, 1, 13))]),
    "2 separate pieces": gmsh_text(replace(BODY, cells=BODY.cells[[0, 50]])),
    "does not have": gmsh_text(BODY, other_elements=[(2, 1, (0, 1, 999))]),
    "cut short": gmsh_text(BODY)[:-300],
    "damaged": gmsh_text(BODY).replace("$Nodes\n117", "$Nodes\n999999999999"),
    "format 3": gmsh_text(BODY).replace("2.2 0 8", "3 0 8"),
    "not a Gmsh mesh": "Point(1) = {0, 0, 0};",
}


@pytest.mark.parametrize("cause", BAD_MESHES)
def test_unusable_meshes_are_refused(refused, device, tmp_path, cause):
    (tmp_path / "body.msh").write_text(BAD_MESHES[cause])
    message = refused("eit", "data.h5", "--mesh", "body.msh", "-o", "out.h5",
                      ranks=2 if cause == "quadrilaterals" else 1)
    assert "body.msh" in message and cause in message


def test_data_that_do_not_fit_are_refused(refused, device, signals):
    values = signals[0]
    for cause, changes in {
        "25 patterns and 10 channels": {"measurements": values.T},
        "but channels for 9": {"channels": CHANNELS[:, 1:]},
        "sum to 1": {"drive_currents": np.maximum(CURRENTS, 0)},
        "opposite sign": {"measurements": -values},
        "a uniform body leaves": {"measurements": np.roll(values, 1, axis=1) + 0.5 * values},
        "NaN or zero": {"measurements": values * np.nan},
        "infinite": {"measurements": np.where(values > 0.5, np.inf, values)},
        "noise must be positive": {"noise": 0},
        "EIT data need": {"drive_currents": None},
    }.items():
        device("bad.h5", **changes)
        message = refused("eit", "bad.h5", *ON_MESH, 0, "-o", "out.h5")
        assert "bad.h5" in message and cause in message


def test_options_that_do_not_fit_are_refused(refused, device):
    device("other.h5", drive_currents=CURRENTS[::-1])
    for cause, options in {
        "give --tank": (),
        "but --tank has 16": ("--tank", "kit4"),
        "would cover": ("--radius", 0.1, "--electrode-width", 25),
        "cannot go with --mesh": (*ON_MESH, 0, "--radius", 1),
        "other patterns": (*ON_MESH, 0, "--reference", "other.h5"),
        "--refine": (*ON_MESH, 40),
        "--bounds": (*ON_MESH, 0, "--bounds", "3,1"),
    }.items():
        assert cause in refused("eit", "data.h5", *options, "-o", "out.h5")
