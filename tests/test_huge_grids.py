"""The size of PETSc's indices limits a rank's part of a grid, and not the whole."""
import re

import numpy as np
import pytest

from conftest import ROOT
from support.runs import attributes, difference


def save_hole(path, shape, dtype):
    with open(path, "wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": shape})
        file.truncate(file.tell() + int(np.prod(shape)) * np.dtype(dtype).itemsize)


@pytest.mark.parametrize("modality, shape, dtype", [
    ("denoise", (2048,) * 3, "u1"), ("denoise", (32768,) * 2, "u1"), ("mri", (1024,) * 3, "c8")])
def test_enough_ranks_hold_any_grid(pdmcc, refused, tmp_path, modality, shape, dtype):
    save_hole(tmp_path / "huge.npy", shape, dtype)
    plan = [modality, "huge.npy", "--axes", "zyx"[-len(shape):], "--dry-run", "--ranks"]
    assert "memory per rank" in pdmcc(*plan, 1024).stdout
    if modality == "denoise" and "32-bit" in pdmcc("--version").stdout:
        assert "use more ranks" in refused(*plan, 1)


@pytest.mark.parametrize("modality, size", [
    ("denoise", "9x20x17"), ("mri", "45x38 --coils 3"), ("pet", "32"),
    ("pet", "24 --rings 4"), ("mri", "32 --coils 2 --sampling radial")])
def test_fields_in_sequential_parts_give_the_same_solve(pdmcc, tmp_path, modality, size):
    pdmcc("simulate", modality, "--size", *size.split(), "-o", "p.h5")
    solve = [modality, "p.h5", "--tol", 1e-3]
    pdmcc(*solve, "-o", "whole.h5")
    run = pdmcc(*solve, "-o", "parts.h5", "--", "-pdmcc_local_fields", "-options_left", ranks=3)
    assert "no unused options" in run.stdout
    whole, parts = (attributes(tmp_path / name) for name in ["whole.h5", "parts.h5"])
    assert whole["objective"] == pytest.approx(parts["objective"], rel=1e-5)
    assert whole["iterations"] == parts["iterations"]
    assert difference(tmp_path / "parts.h5", tmp_path / "whole.h5") < 1e-4


def test_nothing_on_grids_sums_through_petsc():
    reductions = re.compile(r"\bVec(Norm|Dot|MDot|Sum|Mean|Max|Min|Equal|GetSize)\(")
    users = {str(path.relative_to(ROOT)) for folder in ["src", "io", "decomp"]
             for path in (ROOT / folder).rglob("*.c") if reductions.search(path.read_text())}
    assert {name for name in users if not re.search("mesh|eit", name)} == {"decomp/field.c"}
