"""Series of frames: the runs, the ranks, stopping and resuming, and the pictures."""
import os
import shutil
import signal
import subprocess
import sys
import xml.etree.ElementTree as ElementTree

import h5py
import numpy as np
import pytest
from PIL import Image

from conftest import ROOT, command_line
from support.runs import attributes, await_condition, dataset, difference, running

FRAMES = 35  # two whole runs and a short one


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("series")
    for arguments in [("simulate", "eit", "--frames", FRAMES, "--noise", 1e-3, "-o", "series.h5"),
                      ("eit", "series.h5", "-o", "whole.h5")]:
        subprocess.run(command_line(*arguments, "--quiet"), cwd=folder, check=True)
    return folder


@pytest.fixture
def whole(solved, tmp_path):
    shutil.copytree(solved, tmp_path, dirs_exist_ok=True)
    return tmp_path / "whole.h5"


def test_the_images_follow_the_truth(whole):
    images, truth = dataset(whole), dataset(whole.with_name("series.h5"), "truth")
    assert images.shape == truth.shape == (FRAMES, len(dataset(whole, "mesh/points")))
    assert np.linalg.norm(images - truth) < 0.5 * np.linalg.norm(truth)
    assert np.corrcoef(dataset(whole, "series/mean"), truth.mean(axis=1))[0, 1] > 0.99
    about = attributes(whole)
    assert (about["status"], about["fit_verdict"], about["difference"]) == ("converged", "good", 1)
    assert about["objective"] == pytest.approx(dataset(whole, "series/objective").sum())


@pytest.mark.parametrize("ranks, apart", [(2, 1e-9), (4, 1e-3)])
def test_ranks_change_nothing(pdmcc, whole, ranks, apart):
    """Of four ranks, two share a mesh."""
    pdmcc("eit", "series.h5", "-o", "shared.h5", ranks=ranks)
    assert difference(whole.with_name("shared.h5"), whole) < apart
    for name in "mesh/points", "mesh/cells":
        assert np.array_equal(dataset(whole.with_name("shared.h5"), name), dataset(whole, name))


def test_a_frame_gains_from_the_one_before(pdmcc, whole):
    """Each of 17 frames lies a little further from frame 14 to 15. The last begins a new run."""
    shutil.copy(whole.with_name("series.h5"), whole.with_name("slow.h5"))
    with h5py.File(whole.with_name("slow.h5"), "a") as file:
        file["measurements"] = np.linspace(*file.pop("measurements")[14:16], 17)
    pdmcc("eit", "slow.h5", "--reference", "series.h5", "-o", "out.h5")
    iterations, objective = (dataset(whole.with_name("out.h5"), f"series/{name}")
                             for name in ("iterations", "objective"))
    assert iterations[1:16].mean() < 0.6 * iterations[[0, 16]].min()
    pdmcc("eit", "slow.h5", "--reference", "series.h5", "--difference", "--frames", 15,
          "--tol", 1e-6, "-o", "one.h5")
    least = attributes(whole.with_name("one.h5"))["objective"]
    assert objective[15] == pytest.approx(least, rel=3e-4)


def test_references_agree_and_gaps_are_filled(pdmcc, whole):
    for name in "frame.h5", "gaps.h5":
        shutil.copy(whole.with_name("series.h5"), whole.with_name(name))
    with h5py.File(whole.with_name("frame.h5"), "a") as file:
        file["measurements"] = file.pop("measurements")[3]
    with h5py.File(whole.with_name("gaps.h5"), "a") as file:
        file["measurements"][5] = 0
        file["measurements"][6, 2] = file["measurements"][10:, :, 4] = np.nan
    results, objectives = [], []
    for arguments in [("series.h5", "--reference-frame", 3), ("gaps.h5", "--reference-frame", 3),
                      ("series.h5", "--reference", "frame.h5")]:
        pdmcc("eit", *arguments, "--frames", "2:8", "-o", "out.h5", "--force")
        results.append(dataset(whole.with_name("out.h5")))
        objectives.append(dataset(whole.with_name("out.h5"), "series/objective"))
    by_frame, with_gaps, by_file = results
    assert np.array_equal(by_frame, by_file) and abs(by_frame[1]).max() < 1e-4
    assert objectives[1][3] == pytest.approx(objectives[1][2], rel=3e-4)
    assert np.linalg.norm(with_gaps[4:] - by_frame[4:]) < 0.3 * np.linalg.norm(by_frame[4:])


def test_limits_and_resuming(pdmcc, whole):
    part = whole.with_name("part.h5")
    pdmcc("eit", "series.h5", "--max-time", 1e-6, "-o", part, ranks=2, status=3)
    assert list(np.flatnonzero(np.isfinite(dataset(part)).all(axis=1))) == [0, 16]
    pdmcc("export", part, "--frame", 1, "-o", "unsolved.png")
    pdmcc("resume", part, "--max-time", 0, "--max-iter", 5, ranks=3, status=3)
    assert attributes(part)["status"] == "iteration-limit" and np.isfinite(dataset(part)).all()
    pdmcc("resume", part, "--max-iter", 1000, "--keep", "image")
    assert dataset(part, "series/objective") == pytest.approx(dataset(whole, "series/objective"),
                                                              rel=5e-4)
    assert np.array_equal(dataset(part)[16], dataset(whole)[16])
    assert "is finished" in pdmcc("resume", part).stdout


def test_a_resumed_series_equals_an_unbroken_one(pdmcc, whole):
    part = whole.with_name("resumed.h5")
    pdmcc("eit", "series.h5", "--max-time", 1e-6, "-o", part, status=3)
    pdmcc("resume", part, "--max-time", 0)
    assert np.allclose(dataset(part), dataset(whole), rtol=0, atol=1e-9)


def test_a_signal_keeps_the_finished_frames(whole, tmp_path):
    output = tmp_path / "out.h5"
    with running(tmp_path, "eit", "series.h5", "--tol", 0, "--max-iter", 2000,
                 "--checkpoint-every", 0.01, "-o", output) as job:
        await_condition(output.exists, job)
        os.kill(job.pid, signal.SIGTERM)
        assert job.wait(60) == 3
    iterations = dataset(output, "series/iterations")
    assert attributes(output)["status"] == "interrupted"
    assert iterations[0] == 2000 and np.isnan(iterations[-1])


def test_an_endless_frame_does_not_outlast_the_time_limit(pdmcc, whole):
    pdmcc("eit", "series.h5", "--tol", 0, "--max-iter", 10**9, "--max-time", 0.01, "-o", "out.h5",
          status=3)
    assert attributes(whole.with_name("out.h5"))["status"] == "time-limit"


def test_a_list_of_alphas(pdmcc, whole):
    pdmcc("eit", "series.h5", "--frames", ":2", "--alpha", "30,300", "-o", "out.h5")
    pdmcc("eit", "series.h5", "--frames", ":2", "--alpha", 300, "-o", "second.h5")
    first, second, alone = (attributes(whole.with_name(f"{name}.h5"))["objective"]
                            for name in ("out-alpha30", "out-alpha300", "second"))
    assert first < second == pytest.approx(alone, rel=5e-4)


def test_pictures_of_a_series(pdmcc, whole, tmp_path):
    grids = ElementTree.parse(tmp_path / "whole.xdmf").findall(".//Grid[@CollectionType]/Grid")
    assert [float(grid.find("Time").get("Value")) for grid in grids] == pytest.approx(
        np.arange(FRAMES) / 10)
    assert grids[7].find("Attribute/DataItem/DataItem").text.split() == [
        "7", "0", "1", "1", "1", str(dataset(whole).shape[1])]
    pdmcc("export", whole, "--size", 64, "-o", "all.npy")
    pdmcc("export", whole, "--size", 64, "--frame", 16, "-o", "one.npy")
    frames = np.load(tmp_path / "all.npy")
    assert np.array_equal(frames[16], np.load(tmp_path / "one.npy"), equal_nan=True)
    assert np.nanmean(frames, axis=(1, 2)) == pytest.approx(dataset(whole, "series/mean"), abs=1e-4)
    subprocess.run([sys.executable, ROOT / "jobs" / "plot.py", whole, "-o", tmp_path / "strip.png"],
                   check=True)
    assert np.asarray(Image.open(tmp_path / "strip.png")).std() > 10


def test_a_dry_run_shares_out_the_runs(pdmcc, whole):
    job = pdmcc("eit", "series.h5", "--dry-run", "--ranks", 8)
    assert "35 frames, solved 3 at a time" in job.stdout


@pytest.mark.parametrize("options, cause", [
    ("--frames 30:36", "0:35"), ("--frames 4:4", "0:35"), ("--frames -1", "0:35"),
    ("--reference-frame 35", "0 to 34"), ("--reference-frame 1 --reference series.h5", "give one"),
    ("--bounds 1,2", "--bounds"), ("--init whole.h5", "--init"), ("--skip 1", "own patterns")])
def test_bad_requests(refused, whole, options, cause):
    assert cause in refused("eit", "series.h5", "-o", "out.h5", *options.split())


def test_a_stored_series_opens_and_resumes(pdmcc, tmp_path):
    for path in (ROOT / "tests" / "fixtures" / "format-1").glob("series-*.h5"):
        shutil.copy(path, tmp_path)
    result = tmp_path / "series-result.h5"
    first = dataset(result)[0]
    assert "time-limit" in pdmcc("info", result).stdout
    pdmcc("export", result, "--frame", 0, "-o", "frame.png")
    pdmcc("resume", result, "--max-time", 0)
    assert np.array_equal(dataset(result)[0], first) and np.isfinite(dataset(result)).all()
