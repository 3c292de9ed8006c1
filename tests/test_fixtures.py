"""Files that earlier versions wrote still open, solve and resume."""
import shutil

import pytest

from conftest import ROOT
from support.runs import attributes, dataset

STORED = [("eit", "result"), ("pet", "rings-result"), ("mri", "radial-result"),
          *((modality, kind) for modality in ["denoise", "mri", "pet"]
            for kind in ["result", "corrected"])]


@pytest.mark.parametrize("modality, kind", STORED)
@pytest.mark.parametrize("version", [1])
def test_stored_files_open_and_resume(pdmcc, tmp_path, version, modality, kind):
    problem = f"{modality}-{kind.rpartition('-')[0]}-problem.h5".replace("--", "-")
    for path in (ROOT / "tests" / "fixtures" / f"format-{version}").glob(f"{modality}-*.h5"):
        shutil.copy(path, tmp_path)
    result = tmp_path / f"{modality}-{kind}.h5"
    stored, history = attributes(result), dataset(result, "history/objective")
    assert stored["format_version"] == version
    assert "iteration-limit" in pdmcc("info", result).stdout
    pdmcc("export", result, "-o", "image.png")

    pdmcc("resume", result, "--max-iter", 100000)
    pdmcc(modality, problem, "-o", "fresh.h5")
    resumed, fresh = attributes(result), attributes(tmp_path / "fresh.h5")
    assert resumed["status"] == "converged" and resumed["iterations"] > stored["iterations"]
    assert list(dataset(result, "history/objective")[:len(history)]) == list(history)
    assert resumed["objective"] == pytest.approx(fresh["objective"], rel=2e-3)
