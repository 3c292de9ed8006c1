"""No lost work: limits, signals, failed writes and kills all leave a run that can go on."""
import os
import random
import resource
import shutil
import signal

import numpy as np
import pytest

import kill_runs
from support.runs import (SMALL_PROBLEMS, attributes, await_condition, dataset, difference,
                          processes_of, rounding, running, save_noisy_image, small_problem)

SOLVE = ["denoise", "image.npy", "--alpha", 0.3]
ENDLESS = [*SOLVE, "-o", "out.h5", "--tol", 0, "--max-iter", 10**12]


@pytest.fixture(autouse=True)
def image(tmp_path):
    return save_noisy_image(tmp_path / "image.npy")


@pytest.mark.parametrize("method", ["auto", "pdmcc"])
@pytest.mark.parametrize("name", SMALL_PROBLEMS)
def test_a_resumed_run_follows_an_unbroken_one(pdmcc, tmp_path, name, method):
    modality, size, iterations = small_problem(name)
    pdmcc("simulate", modality, *size, "-o", "problem.h5")
    solve = [modality, "problem.h5", "--method", method, "--tol", 0]
    pdmcc(*solve, "--max-iter", iterations, "-o", "unbroken.h5")
    pdmcc(*solve, "--max-iter", iterations // 2 + 1, "-o", "out.h5")
    assert difference(tmp_path / "out.h5", tmp_path / "unbroken.h5") > 1e-5 + 30 * rounding(name)
    pdmcc("resume", "out.h5", "--max-iter", iterations, ranks=3)
    assert difference(tmp_path / "out.h5", tmp_path / "unbroken.h5") < rounding(name)
    resumed, unbroken = (set(dataset(tmp_path / name, "history/iteration"))
                         for name in ["out.h5", "unbroken.h5"])
    assert resumed >= unbroken


def test_limits_stand_until_they_are_given_anew(pdmcc, tmp_path):
    output = tmp_path / "out.h5"
    stopped = pdmcc(*SOLVE, "-o", output, "--max-iter", 3, "--boundary", "periodic", status=3)
    assert "pdmcc resume" in stopped.stderr
    pdmcc("resume", output, status=3)
    assert attributes(output).items() >= {"status": "iteration-limit", "iterations": 3}.items()
    pdmcc("resume", output, "--max-iter", 10**12, "--tol", 0, "--max-time", 0.05, status=3)
    assert attributes(output)["status"] == "time-limit"
    pdmcc("resume", output, "--tol", 1e-3, "--max-time", 0)
    assert attributes(output).items() >= {"status": "converged", "boundary": "periodic"}.items()
    finished = output.read_bytes()
    pdmcc("resume", output)
    pdmcc("resume", output, "--tol", 1e-5, "-o", "finer.h5")
    assert output.read_bytes() == finished
    assert attributes(tmp_path / "finer.h5")["residual"] <= 1e-5


def test_a_list_of_alphas_resumes_where_it_stopped(pdmcc, tmp_path):
    solve = ["denoise", "image.npy", "--alpha", "0.01,0.5,0.2"]
    pdmcc(*solve, "-o", "whole.h5")
    first, second = (attributes(tmp_path / f"whole-alpha{a}.h5")["iterations"] for a in [0.01, 0.5])
    pdmcc(*solve, "-o", "out.h5", "--max-iter", (first + second) // 2, status=3)
    assert attributes(tmp_path / "out.h5")["alpha"] == 0.5
    pdmcc("resume", "out.h5", "--max-iter", 100000, ranks=2)
    for alpha in [0.01, 0.5, 0.2]:
        results = (tmp_path / f"{stem}-alpha{alpha}.h5" for stem in ["out", "whole"])
        assert difference(*results) < 1e-8
    pdmcc("resume", "out-alpha0.01.h5", "--tol", 1e-7, "--max-iter", 1000)
    assert attributes(tmp_path / "out-alpha0.01.h5")["alpha"] == 0.01


def test_input_may_move_with_the_result_but_not_change(pdmcc, refused, tmp_path, image):
    (tmp_path / "a/results").mkdir(parents=True)
    (tmp_path / "a/scans").mkdir()
    shutil.move(tmp_path / "image.npy", tmp_path / "a/scans")
    pdmcc("denoise", "a/scans/image.npy", "-o", "a/results/out.h5", "--max-iter", 2, status=3)
    shutil.move(tmp_path / "a", tmp_path / "b")
    pdmcc("resume", "b/results/out.h5", "--max-iter", 4, status=3)
    image[20, 20] += 1e-9
    np.save(tmp_path / "b/scans/image.npy", image)
    assert "image.npy has changed" in refused("resume", "b/results/out.h5", ranks=3)
    shutil.rmtree(tmp_path / "b/scans")
    assert "image.npy is missing" in refused("resume", "b/results/out.h5")


def test_the_data_file_behind_a_header_may_not_change_either(pdmcc, refused, tmp_path, image):
    (tmp_path / "scan.hdr").write_text("# Dimensions\n33 40\n")
    image.astype(np.complex64).tofile(tmp_path / "scan.cfl")
    pdmcc("denoise", "scan.hdr", "--alpha", 0.3, "-o", "out.h5", "--max-iter", 2, status=3)
    (2 * image).astype(np.complex64).tofile(tmp_path / "scan.cfl")
    assert "has changed" in refused("resume", "out.h5")


@pytest.mark.parametrize("number, ranks, target", [
    (signal.SIGTERM, 1, 0), (signal.SIGINT, 1, 0), (signal.SIGUSR1, 2, 0), (signal.SIGTERM, 2, -1)])
def test_a_signal_stops_the_run_with_a_valid_file(tmp_path, number, ranks, target):
    output = tmp_path / "out.h5"
    with running(tmp_path, *ENDLESS, "--checkpoint-every", 0.05, ranks=ranks) as job:
        await_condition(output.exists, job)
        os.kill(processes_of(job)[target], number)  # the launcher, or one rank alone
        assert job.wait(60) == 3
    assert attributes(output)["status"] == "interrupted" and np.isfinite(dataset(output)).all()


def test_sigcont_takes_a_checkpoint(tmp_path):
    with running(tmp_path, *ENDLESS, "--alpha", "0.3", "--checkpoint-every", 0) as job:
        await_condition(lambda: job.send_signal(signal.SIGCONT) or (tmp_path / "out.h5").exists(),
                        job)
        assert attributes(tmp_path / "out.h5")["status"] == "running" and job.poll() is None


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_failed_write_leaves_the_last_checkpoint_whole(pdmcc, tmp_path, ranks):
    output = tmp_path / "out.h5"
    with running(tmp_path, *ENDLESS, "--checkpoint-every", 0.05, ranks=ranks) as job:
        await_condition(output.exists, job)
        limit = output.stat().st_size // 2
        resource.prlimit(processes_of(job)[-1], resource.RLIMIT_FSIZE, (limit, limit))
        assert "out.h5: cannot write: " in job.stderr.readline()
        os.kill(processes_of(job)[-1], signal.SIGUSR1)
        assert job.wait(60) == 1
        assert job.stderr.read().count("pdmcc: out.h5: cannot write: ") == 1
    assert not list(tmp_path.glob("*partial*"))
    pdmcc("resume", output, "--max-iter", attributes(output)["iterations"] + 5)


def test_a_non_finite_iterate_keeps_the_last_good_state(pdmcc, tmp_path, image):
    image[-1, -1] = 1e6  # the dual step overflows there alone
    np.save(tmp_path / "image.npy", image)
    overflowing = ["--method", "pdps", "--sigma", 1e305, "--init", "image.npy"]
    errors = pdmcc(*SOLVE, "-o", "out.h5", *overflowing, ranks=3, status=1).stderr
    assert errors.count("not finite") == 1 and "last good state" in errors
    for name in ["image", "state/x", "state/y"]:
        assert np.isfinite(dataset(tmp_path / "out.h5", name)).all()


@pytest.mark.parametrize("kind, moment", [("denoise", "write"), ("mri-stack", "checkpoint")])
def test_a_killed_run_resumes(tmp_path, kind, moment):
    trial = kill_runs.Trial(tmp_path, kind, "--levels", 3)
    assert trial.kill_and_resume(random.Random(0), moment).error < kill_runs.ROUNDING
