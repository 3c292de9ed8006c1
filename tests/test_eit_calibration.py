"""EIT through the errors and conventions of real devices, on simulated data."""
import subprocess

import numpy as np
import pytest

from conftest import MPIEXEC, PROGRAM, TIMEOUT
from support.eit import gmsh_text, neighbours, rectangle, save_arrays
from support.runs import attributes, dataset

BODY, FINE = rectangle(8), rectangle(16)
CURRENTS = np.vstack([neighbours(10, skip) for skip in (1, 2, 3, 4)])
CHANNELS = neighbours(10)
CONTACT = np.full(10, 0.01)
SOLVE = ("eit", "data.h5", "--mesh", "body.msh", "--refine", 0, "--tol", 1e-2, "-o", "out.h5",
         "--force")
REFERENCE = ("--reference", "water.h5")


def disc(centre, radius, inside):
    return lambda points: np.where(np.linalg.norm(points - centre, axis=1) < radius, inside, 2.0)


WATER, PLASTIC = disc((0, 0), 0, 2), disc((1, 1.1), 0.4, 0.1)


def potentials(conductivity, contact=CONTACT, currents=CURRENTS):
    values = FINE.potentials(conductivity(FINE.points), contact, currents)
    return values + np.random.default_rng(0).normal(0, 1e-4, values.shape)


def readings(*arguments):
    return potentials(*arguments) @ CHANNELS.T


@pytest.fixture
def write(tmp_path):
    (tmp_path / "body.msh").write_text(gmsh_text(BODY))

    def write(values, water=None, channels=CHANNELS):
        for name, table in ("data.h5", values), ("water.h5", water):
            if table is not None:
                save_arrays(tmp_path / name, drive_currents=CURRENTS, channels=channels,
                            measurements=table)

    return write


@pytest.fixture
def solve(pdmcc, write, tmp_path):
    """The image, from a solve that warns of nothing."""

    def solve(values, water=None, *options, channels=CHANNELS):
        write(values, water, channels)
        assert pdmcc(*SOLVE, *(() if water is None else REFERENCE), *options).stderr == ""
        return dataset(tmp_path / "out.h5")

    return solve


def apart(image, other):
    return np.linalg.norm(image - other) / np.linalg.norm(other)


def test_a_shared_potential_changes_nothing(solve):
    """Even if the driven electrodes are missing, so that the mean is not known."""
    values = np.where(CURRENTS == 0, potentials(PLASTIC), np.nan)
    offsets = np.random.default_rng(1).normal(0, 1, (len(values), 1))
    plain = solve(values, channels=None)
    assert apart(solve(values + offsets, channels=None), plain) < 1e-3
    assert apart(plain, PLASTIC(BODY.points)) < 0.15


def test_a_reference_cancels_gains(solve):
    random = np.random.default_rng(2)
    gains = np.outer(random.uniform(0.7, 1.4, len(CURRENTS)), np.geomspace(0.3, 3, 10))
    values, water = readings(PLASTIC), readings(WATER)
    even, uneven = solve(values, water), solve(gains * values, gains * water)
    assert apart(uneven / np.median(uneven), even / np.median(even)) < 0.03


def test_a_reference_reveals_what_leaks_from_the_common_mode(solve, tmp_path):
    """The device grounds the current's way out, and amplifies each electrode differently."""
    gains = 1 + 0.03 * np.random.default_rng(3).standard_t(2, 10)
    strength = np.random.default_rng(4).normal(1, 0.03, (len(CURRENTS), 1))

    def measure(conductivity):
        values = potentials(conductivity)
        values -= np.take_along_axis(values, CURRENTS.argmin(axis=1)[:, None], 1)
        return strength * (gains * values) @ CHANNELS.T

    values, water = measure(PLASTIC), measure(WATER)
    assert apart(solve(values, water), PLASTIC(BODY.points)) < 0.15
    left = apart(water, readings(WATER))
    assert attributes(tmp_path / "out.h5")["background_residual"] < 0.6 * left


@pytest.mark.parametrize("has_reference", [False, True])
def test_one_poor_contact_leaves_no_mark(solve, has_reference):
    contact = np.where(np.arange(10) == 3, 1.0, CONTACT)
    image = solve(readings(PLASTIC, contact), readings(WATER) if has_reference else None)
    near = np.linalg.norm(BODY.points - (3, 0.5), axis=1) < 0.5
    assert apart(image[near], np.full(near.sum(), 2.0)) < 0.15
    assert apart(image, PLASTIC(BODY.points)) < 0.15


def test_contacts_do_not_absorb_an_object_at_the_wall(solve):
    plastic = disc((1.5, 0.3), 0.28, 0.02)
    known = solve(readings(plastic), None, "--contact-impedance", CONTACT[0])
    assert apart(solve(readings(plastic)), known) < 0.1


def test_a_strong_contrast_is_solved(solve):
    image = solve(readings(lambda points: np.where(points[:, 0] > 1.5, 20.0, 2.0)))
    sides = [np.median(image[abs(BODY.points[:, 0] - x) < 0.4]) for x in (0.5, 2.5)]
    assert sides == pytest.approx([2, 20], rel=0.25)


def test_an_object_keeps_off_a_wall_without_electrodes(solve, tmp_path):
    lost = [6, 7]
    values = readings(disc((1.2, 1.3), 0.45, 0.1))
    values[CURRENTS[:, lost].any(axis=1)] = values[:, CHANNELS[:, lost].any(axis=1)] = np.nan
    image = solve(values, readings(WATER))
    unseen = np.isnan(values) & ~np.isnan(dataset(tmp_path / "out.h5", "fit/measurements"))
    assert dataset(tmp_path / "out.h5", "fit/contact_impedance").max() < 5 * CONTACT[0]
    assert unseen.any() and (abs(CURRENTS) @ abs(CHANNELS.T))[unseen].all()
    assert image[BODY.points[:, 1] == 2].min() > 1.2 * image.min()


def test_a_large_mesh_gets_a_background_of_its_own(pdmcc, write, tmp_path):
    """The first fit is on a coarser level, which conducts too well."""
    write(readings(WATER))
    found = []
    for refinements in 2, 3:
        pdmcc(*SOLVE, "--refine", refinements, "--contact-impedance", CONTACT[0], "--alpha", 1,
              "--levels", 1, "--tol", 0, "--max-iter", 1)
        found.append(attributes(tmp_path / "out.h5")["background"])
    assert 1.001 * found[0] < found[1] < 1.02 * found[0]


def test_magnitudes_take_the_signs_of_the_model(solve, refused):
    faint = disc((1, 1.1), 0.4, 1)
    assert apart(solve(abs(readings(faint)), None, "--magnitudes"), faint(BODY.points)) < 0.1
    assert "--magnitudes" in refused(*SOLVE)


def test_a_frame_unlike_its_reference_is_named(pdmcc, refused, write):
    values, water = readings(PLASTIC), readings(WATER)
    for cause, frame in {"same unit": 1000 * values, "opposite sign": -values,
                         "reference's order": np.roll(values, 3, axis=0)}.items():
        write(frame, water)
        assert cause in refused(*SOLVE, *REFERENCE, ranks=2 if cause == "same unit" else 1)
    write(values, readings(disc((1.5, 1), 0.8, 0.01)))
    assert "distort" in pdmcc(*SOLVE, *REFERENCE, "--max-iter", 1, status=3).stderr


@pytest.mark.parametrize("options", [(), REFERENCE])
def test_ranks_with_unlike_blas_agree(pdmcc, write, tmp_path, options):
    write(readings(PLASTIC), readings(WATER))
    pdmcc(*SOLVE, *options)
    alone = attributes(tmp_path / "out.h5")
    first, second = (["-n", "1", "env", f"OPENBLAS_CORETYPE={kernel}", PROGRAM,
                      *map(str, SOLVE + options)] for kernel in ("Prescott", "Nehalem"))
    subprocess.run([MPIEXEC, *first, ":", *second], cwd=tmp_path, check=True, timeout=TIMEOUT)
    for name in "alpha", "background", "objective":
        assert attributes(tmp_path / "out.h5")[name] == pytest.approx(alone[name], rel=1e-5)
