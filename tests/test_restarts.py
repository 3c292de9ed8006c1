"""What a cluster does to a job: restarts, a second job on its output, a full disk."""
import os
import resource
import signal
import time

import h5py
import numpy as np
import pytest

from support.runs import (attributes, await_condition, dataset, difference, kill, running,
                          save_noisy_image)

SOLVE = ["denoise", "image.npy", "--alpha", 0.3, "-o", "out.h5"]
ENDLESS = [*SOLVE, "--tol", 0, "--max-iter", 10**12]
FOREIGN_LOCK = "pdmcc lock\nboot 0\nhost elsewhere, process 1\n"


@pytest.fixture(autouse=True)
def image(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return save_noisy_image(tmp_path / "image.npy")


def has_state(path, name="state"):
    with h5py.File(path) as file:
        return name in file


def catches(job, number):
    with open(f"/proc/{job.pid}/status") as status:
        caught = next(line for line in status if line.startswith("SigCgt"))
    return int(caught.split()[1], 16) >> number - 1 & 1


def file_limit(size):
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def test_continue_starts_goes_on_and_leaves_a_finished_result(pdmcc, tmp_path):
    pdmcc(*SOLVE, "-o", "unbroken.h5")
    pdmcc(*SOLVE, "--continue", "--max-iter", 3, status=3)
    began = dataset("out.h5", "history/seconds")[0]
    os.rename("image.npy", "moved.npy")
    moved = ["denoise", "moved.npy", *SOLVE[2:], "--continue", "--method", "auto"]
    pdmcc(*moved, "--force", ranks=2)
    assert dataset("out.h5", "history/seconds")[0] == began
    assert difference("out.h5", "unbroken.h5") < 1e-8
    finished = (tmp_path / "out.h5").read_bytes()
    assert "finished" in pdmcc(*moved).stdout and (tmp_path / "out.h5").read_bytes() == finished


def test_continue_never_takes_another_problem_for_its_own(pdmcc, refused, tmp_path, image):
    pdmcc(*SOLVE)
    for other in ["--alpha", 0.2], ["--boundary", "periodic"]:
        assert "not a solve of these" in refused(*SOLVE, "--continue", *other)
    with h5py.File("two.h5", "w") as file:
        file["a"], file["b"] = image, image[::-1]
    assert "not a solve of these" in refused("denoise", "two.h5:/a", *SOLVE[2:], "--continue")
    pdmcc("denoise", "two.h5:/a", *SOLVE[2:], "--continue", "--force")
    assert attributes("out.h5")["input"].endswith("two.h5:/a")
    assert "not a solve of these" in refused("denoise", "two.h5:/b", *SOLVE[2:], "--continue")
    (tmp_path / "out.h5").write_text("notes")
    assert "already exists" in refused(*SOLVE, "--continue", ranks=2)


def test_continue_replaces_only_its_own_results_of_a_list(pdmcc, refused):
    pdmcc(*SOLVE, "--alpha", "0.1,0.2")
    os.remove("out.h5")
    assert "out-alpha0.1.h5" in refused(*SOLVE, "--alpha", "0.1,0.3", "--continue")
    pdmcc(*SOLVE, "--alpha", "0.1,0.2", "--continue")


def test_keep_image_drops_the_state_once_the_solve_is_done(pdmcc, refused):
    pdmcc(*SOLVE, "-o", "whole.h5")
    pdmcc(*SOLVE, "--keep", "image", "--max-iter", 3, status=3)
    pdmcc("resume", "out.h5", "--max-iter", 1000, ranks=2)
    assert not has_state("out.h5") and difference("out.h5", "whole.h5") < 1e-8
    assert "finished" in pdmcc("resume", "out.h5").stdout
    assert "finished" in pdmcc(*SOLVE, "--continue").stdout
    assert "--keep image" in refused("resume", "out.h5", "--tol", 1e-8)
    assert "--keep image" in refused(*SOLVE, "--continue", "--tol", 1e-8)


def test_a_second_job_is_refused_until_the_first_is_killed(pdmcc, refused, tmp_path):
    with running(tmp_path, *ENDLESS, "--checkpoint-every", 0.1) as job:
        await_condition((tmp_path / "out.h5").exists, job)
        touched = os.stat("out.h5.lock").st_mtime_ns
        assert f"process {job.pid}" in refused("resume", "out.h5", ranks=2)
        await_condition(lambda: os.stat("out.h5.lock").st_mtime_ns != touched, job)
        kill(job)
    pdmcc(*SOLVE, "--force")
    assert not os.path.exists("out.h5.lock")


def test_a_lock_of_another_host_holds_while_it_is_touched(pdmcc, refused, tmp_path):
    lock = tmp_path / "out.h5.lock"
    lock.write_text(FOREIGN_LOCK)
    with running(tmp_path, *SOLVE) as job:
        while job.poll() is None:
            os.utime(lock)
            time.sleep(0.02)
        assert job.returncode == 2 and "host elsewhere" in job.stderr.read()
    os.utime(lock, (0, time.time() - 3600))
    pdmcc(*SOLVE)
    lock.write_text("notes")
    assert "no lock of pdmcc" in refused(*SOLVE, "--force") and lock.read_text() == "notes"


def test_a_job_that_has_lost_its_lock_writes_nothing(tmp_path):
    lock = tmp_path / "out.h5.lock"
    with running(tmp_path, *ENDLESS) as job:
        await_condition(lambda: lock.exists() and lock.read_text(), job)
        (tmp_path / "other").write_text(FOREIGN_LOCK)
        os.rename("other", lock)
        job.send_signal(signal.SIGCONT)
        assert job.wait(120) == 1 and "taken over" in job.stderr.read()
    assert not os.path.exists("out.h5") and lock.read_text() == FOREIGN_LOCK


def test_room_is_checked_before_the_solve(pdmcc, refused):
    save_noisy_image("image.npy", (200, 200))
    pdmcc(*SOLVE, "-o", "whole.h5")
    size = os.path.getsize("whole.h5")
    assert "no room" in refused(*ENDLESS, preexec_fn=file_limit(size - 1))
    pdmcc(*SOLVE, preexec_fn=file_limit(size + 200_000))
    kept = pdmcc(*SOLVE, "--force", "--keep", "image", preexec_fn=file_limit(size // 2))
    assert "checkpoints would need" in kept.stderr


def test_a_solve_outlasts_a_full_disk(tmp_path):
    with running(tmp_path, *ENDLESS, "--checkpoint-every", 0.05) as job:
        await_condition((tmp_path / "out.h5").exists, job)
        usual = resource.prlimit(job.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(job.pid, resource.RLIMIT_FSIZE, (1000, usual[1]))
        assert "goes on without this checkpoint" in job.stderr.readline()
        saved = attributes("out.h5")["iterations"]
        resource.prlimit(job.pid, resource.RLIMIT_FSIZE, usual)
        assert "written again" in job.stderr.readline()
        assert attributes("out.h5")["iterations"] > saved


def coarse_iterations():
    """Of the level that was iterating at the last checkpoint, which must be a coarse one."""
    with h5py.File("out.h5") as file:
        level = file["state/coarser"]
        while "coarser" in level:
            level = level["coarser"]
        return level["scalars"].attrs["iterations"]


def assert_resumes_as_unbroken(pdmcc, solve):
    pdmcc(*solve, "-o", "unbroken.h5")
    pdmcc("resume", "out.h5", "--checkpoint-every", 0, "--max-time", 0, ranks=2)
    assert difference("out.h5", "unbroken.h5") < 1e-6
    assert attributes("out.h5")["work"] == pytest.approx(attributes("unbroken.h5")["work"], 0.01)


def test_a_coarse_start_is_checkpointed(pdmcc, tmp_path):
    solve = [*SOLVE, "--alpha", 3, "--method", "pdps", "--levels", 2, "--tol", 0, "--max-iter", 6]
    with running(tmp_path, *solve, "--checkpoint-every", 1e-9) as job:
        await_condition(lambda: os.path.exists("out.h5") and coarse_iterations() >= 3, job)
    assert coarse_iterations() >= 3
    assert_resumes_as_unbroken(pdmcc, solve)


@pytest.mark.parametrize("modality, size", [
    ("denoise", "9x20x17"), ("mri", "45x38 --coils 2"), ("mri", "45x38"),
    ("eit", "150 --refine 1")])
def test_a_stop_in_the_coarse_start_resumes_there(pdmcc, modality, size):
    pdmcc("simulate", modality, "--size", *size.split(), "-o", "p.h5")
    solve = [modality, "p.h5", "--levels", 3, "--tol", 0, "--max-iter", 6]
    pdmcc(*solve, "--max-time", 1e-9, "-o", "out.h5", status=3)
    assert coarse_iterations() == 0
    assert_resumes_as_unbroken(pdmcc, solve)


def test_a_stop_while_alpha_is_chosen_keeps_no_guess(pdmcc, tmp_path):
    solve = ["denoise", "image.npy", "--tol", 0, "--max-iter", 5]
    pdmcc(*solve, "-o", "unbroken.h5")
    (tmp_path / "out.h5.lock").write_text(FOREIGN_LOCK)  # the run waits for this
    with running(tmp_path, *solve, "-o", "out.h5") as job:
        await_condition(lambda: catches(job, signal.SIGUSR1), job)
        job.send_signal(signal.SIGUSR1)
        os.remove("out.h5.lock")
        assert job.wait(120) == 3
    assert not np.isclose(attributes("out.h5")["alpha"], attributes("unbroken.h5")["alpha"])
    pdmcc("resume", "out.h5")
    assert difference("out.h5", "unbroken.h5") < 1e-8
