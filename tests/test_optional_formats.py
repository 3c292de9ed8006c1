"""A build without the optional libraries refuses their formats by name, and serves the rest."""
import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from conftest import PROGRAM


def bare(folder, *arguments):
    return subprocess.run([Path(PROGRAM).parent / "tests" / "pdmcc_bare", *arguments], cwd=folder,
                          capture_output=True, text=True)


@pytest.mark.parametrize("name, library", [
    ("a.png", "libpng"), ("a.tif", "libtiff"), ("a.nii.gz", "nifti2"), ("a.mat", "matio")])
def test_an_absent_format_is_refused_by_name(pdmcc, tmp_path, name, library):
    np.save(tmp_path / "a.npy", np.eye(4))
    runs = [("denoise", name, "-o", "out.h5")]
    if library == "matio":
        scipy.io.savemat(tmp_path / name, {"image": np.eye(4)})
    else:
        pdmcc("export", "a.npy", "-o", name)
        runs.append(("export", "a.npy", "-o", f"new-{name}"))
    for arguments in runs:
        run = bare(tmp_path, *arguments)
        assert run.returncode == 2
        assert f"{name}: this pdmcc was built without {library}" in run.stderr
    assert len(list(tmp_path.iterdir())) == 2
    assert library in bare(tmp_path, "--version").stdout
    assert bare(tmp_path, "denoise", "a.npy", "--alpha", "1", "-o", "out.h5").returncode == 0
