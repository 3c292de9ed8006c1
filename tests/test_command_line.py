"""Usage, bad input, config files, the result's layout, lists of alpha, --init and --dry-run."""
import os
import re
import resource
import subprocess
import sys

import h5py
import numpy as np
import pytest

from conftest import MPIEXEC, PROGRAM, command_line
from support.runs import attributes, dataset, difference, save_noisy_image

SOLVE = ["denoise", "image.npy", "--alpha", 0.1]


@pytest.fixture(autouse=True)
def image(tmp_path):
    return save_noisy_image(tmp_path / "image.npy")


def test_help_and_version(pdmcc):
    assert re.match(r"pdmcc \d+\.\d+\.\d+\n", pdmcc("--version").stdout)
    overview = pdmcc("--help", ranks=2).stdout
    assert overview.count("Usage:") == 1
    for command in ["mri", "pet", "eit", "denoise", "simulate mri", "resume", "export", "info"]:
        assert f"\n  {command} " in overview
        assert "Examples:\n  " in pdmcc(*command.split(), "--help").stdout


BAD_INPUT = {
    "missing file": (["denoise", "absent.npy"], "absent.npy"),
    "truncated file": (["denoise", "short.npy"], "short.npy"),
    "NaN": (["denoise", "nan.npy"], "nan.npy"),
    "mismatched shapes": (["mri", "kspace.npy", "--maps", "maps.npy"], "maps.npy"),
    "negative alpha": (["denoise", "image.npy", "--alpha", -1], "--alpha"),
    "mistyped option": (["denoise", "image.npy", "--aplha", 1], "did you mean --alpha"),
    "unwritable output": ([*SOLVE, "-o", "absent/out.h5"], "absent/out.h5: cannot write"),
}


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("case", BAD_INPUT)
def test_bad_input_gets_one_message_and_leaves_nothing(refused, tmp_path, image, case, ranks):
    (tmp_path / "short.npy").write_bytes((tmp_path / "image.npy").read_bytes()[:-8])
    image[-1, -1] = np.nan  # which one rank alone reads
    np.save(tmp_path / "nan.npy", image)
    np.save(tmp_path / "kspace.npy", np.ones((2, 12, 10), complex))
    np.save(tmp_path / "maps.npy", np.ones((2, 12, 11), complex))
    before = sorted(tmp_path.iterdir())
    (command, *arguments), expected = BAD_INPUT[case]
    endless = ["-o", "out.h5", "--tol", 0, "--max-iter", 10**12]
    assert expected in refused(command, *endless, *arguments, ranks=ranks)
    assert sorted(tmp_path.iterdir()) == before


@pytest.mark.parametrize("arguments, expected", [
    ([], "command"),
    (["denois"], "did you mean 'denoise'"),
    (["denoise", "-o", "out.h5"], "IMAGE"),
    (SOLVE, "-o"),
    ([*SOLVE, "-o", ".", "--force"], "folder"),
    ([*SOLVE, "-o", "out.png"], "pdmcc export"),
    ([*SOLVE, "-o", "out.h5", "--gap-target", 0.1], "--reference-solution"),
    (["resume", "image.npy"], "not an HDF5 file"),
])
def test_bad_usage(refused, arguments, expected):
    assert expected in refused(*arguments)


def test_an_output_is_replaced_only_by_force_and_through_its_link(pdmcc, refused, tmp_path):
    (tmp_path / "kept.h5").write_text("earlier work")
    (tmp_path / "out.h5").symlink_to("kept.h5")
    assert "--force" in refused(*SOLVE, "-o", "out.h5")
    assert (tmp_path / "kept.h5").read_text() == "earlier work"
    assert pdmcc(*SOLVE, "-o", "out.h5", "--force", "--quiet").stdout == ""
    assert attributes(tmp_path / "kept.h5")["status"] == "converged"


def test_an_input_is_never_replaced(refused, tmp_path):
    (tmp_path / "link.h5").symlink_to("image.npy")
    assert "is an input" in refused(*SOLVE, "-o", "link.h5", "--force")


def test_a_long_path(pdmcc, tmp_path):
    folder = tmp_path / ("a: " + "b" * 200) / ("c" * 200)
    folder.mkdir(parents=True)
    pdmcc(*SOLVE, "-o", folder / "out.h5", "--max-iter", 2, ranks=2, status=3)
    pdmcc("resume", folder / "out.h5", "--tol", 0, "--max-iter", 4, ranks=2)
    assert attributes(folder / "out.h5")["iterations"] == 4


def test_an_error_on_one_rank_alone_ends_all(tmp_path):
    command = [PROGRAM, "denoise", "image.npy", "-o", "out.h5"]
    job = subprocess.run([MPIEXEC, "-n", "1", *command, ":", "-n", "1", *command, "--tol", "x"],
                         cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert job.returncode == 2 and job.stderr.count("pdmcc: --tol takes") == 1


def test_result_layout(pdmcc, tmp_path, image):
    printed = pdmcc(*SOLVE, "-o", "out é.h5", "--report-every", 10, "--", "-log_view", ranks=2)
    assert "Solve" in printed.stdout and "WriteResult" in printed.stdout
    with h5py.File(tmp_path / "out é.h5") as file:
        root, history, x = file.attrs, file["history"], file["image"][...]
        assert (root["format_version"], root["status"], root["method"]) == (1, "converged", "auto")
        assert (root["alpha"], root["tol"], root["boundary"]) == (0.1, 1e-4, "neumann")
        options = re.findall(r"^  (?:-o, )?--([a-z-]+)", pdmcc("denoise", "--help").stdout, re.M)
        assert len(options) > 25 and set(options) <= set(root)
        assert list(history["iteration"]) == [*range(0, root["iterations"], 10), root["iterations"]]
        assert history["objective"][-1] == root["objective"]
        assert history["residual"][-1] <= 1e-4 and history["seconds"][-1] <= root["solve_seconds"]
        assert {column.shape for column in history.values()} == {history["work"].shape}
        down, right = np.diff(x, axis=0, append=x[-1:]), np.diff(x, axis=1, append=x[:, -1:])
        objective = 0.5 * np.sum((x - image)**2) + 0.1 * np.hypot(down, right).sum()
        assert root["objective"] == pytest.approx(objective, rel=1e-12)


@pytest.mark.parametrize("encoding, newline", [("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_config_file(pdmcc, tmp_path, encoding, newline):
    lines = ["Alpha = 0.25  # in the data's units", "; a comment", "", "--MAX_ITER 7", "tol: 0",
             "boundary\t=\tPeriodic", 'output = "a #1.h5"', "quiet", "method = pdmcc"]
    (tmp_path / "run.cfg").write_bytes(newline.join(lines).encode(encoding))
    assert pdmcc("denoise", "image.npy", "--method", "pdps", "--config", "run.cfg").stdout == ""
    root = attributes(tmp_path / "a #1.h5")
    assert [root[key] for key in ["alpha", "iterations", "boundary", "method"]] == [
        0.25, 7, "periodic", "pdps"]


def test_a_mistake_in_a_config_file_is_placed(refused, tmp_path):
    (tmp_path / "run.cfg").write_text("alpha = 1\r\n\r\ntoll = 1\r\n")
    message = refused(*SOLVE, "--config", "run.cfg", ranks=2)
    assert "run.cfg, line 3" in message and "--tol?" in message


def test_a_list_of_alphas_is_solved_with_warm_starts(pdmcc, tmp_path):
    exact = ["denoise", "image.npy", "--tol", 1e-6]
    pdmcc(*exact, "--alpha", "0.2,0.19", "-o", "list.h5")
    for alpha in [0.2, 0.19]:
        pdmcc(*exact, "--alpha", alpha, "-o", "cold.h5", "--force")
        listed, cold = tmp_path / f"list-alpha{alpha}.h5", tmp_path / "cold.h5"
        assert attributes(listed)["alpha"] == alpha
        assert attributes(listed)["objective"] == pytest.approx(attributes(cold)["objective"], 2e-6)
    assert dataset(listed, "history/objective")[0] < dataset(cold, "history/objective")[0]
    assert difference(tmp_path / "list.h5", listed) == 0


def test_init_and_reference_solution(pdmcc, refused, tmp_path):
    pdmcc(*SOLVE, "-o", "exact.h5", "--tol", 1e-8)
    exact = attributes(tmp_path / "exact.h5")
    np.save(tmp_path / "exact.npy", dataset(tmp_path / "exact.h5"))
    for start in ["exact.npy", "exact.h5"]:
        pdmcc(*SOLVE, "-o", "warm.h5", "--force", "--init", start, ranks=2)
        first = dataset(tmp_path / "warm.h5", "history/objective")[0]
        assert first == pytest.approx(exact["objective"], 1e-12)
    assert len(dataset(tmp_path / "warm.h5", "history/objective")) <= 2  # it has the dual too

    compared = ["--reference-solution", "exact.h5", "--tol", 0, "--gap-target", 1e-5]
    pdmcc(*SOLVE, "-o", "gap.h5", *compared)
    gap = dataset(tmp_path / "gap.h5", "history/relative_gap")
    assert 0 <= gap[-1] <= 1e-5 < gap[-2]
    assert "alpha 0.1," in refused(*SOLVE, "--alpha", 0.2, "-o", "x.h5", *compared)
    save_noisy_image(tmp_path / "image.npy", (33, 40))
    assert "exact.h5" in refused(*SOLVE, "-o", "x.h5", "--init", "exact.h5")


def save_hollow_image(path, shape):
    """An image that takes no room on disk."""
    with h5py.File(path, "w") as file:
        file.create_dataset("image", shape, "f4", chunks=True)


def test_dry_run_plans_for_any_rank_count(pdmcc, tmp_path):
    save_hollow_image(tmp_path / "big.h5", (512, 512, 512))
    plan = pdmcc("denoise", "big.h5", "--dry-run", "--ranks", 4096, "-o", "out.h5").stdout
    parts, box = re.search(r" 0 +512x512x512 +(\S+) +(\S+)", plan).groups()
    parts, box = (np.array(text.split("x"), int) for text in (parts, box))
    assert parts.prod() == 4096 and parts.min() > 1 and all(parts * box == 512)
    assert "memory per rank" in plan and not (tmp_path / "out.h5").exists()


def peak_megabytes(folder, *arguments):
    """A child inherits its parent's peak, so the run is started by a small process."""
    launch = ("import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
              "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)")
    return 1024e-6 * int(subprocess.check_output(
        [sys.executable, "-c", launch, *command_line(*arguments, "--quiet")], cwd=folder))


@pytest.mark.skipif(os.environ.get("PDMCC_SANITIZE") == "1", reason="ASan adds its own memory")
@pytest.mark.parametrize("modality, size, options", [
    ("denoise", "1200", ["--alpha", "1,2"]),
    ("denoise", "3x400x400", ["--alpha", 1, "--boundary", "periodic"]),
    ("mri", "1024", ["--method", "pdmcc"]),
    ("pet", "32x128x128 --views 30", [])])
def test_dry_run_is_near_the_peak_of_memory(pdmcc, tmp_path, modality, size, options):
    pdmcc("simulate", modality, "--size", *size.split(), "-o", "p.h5")
    solve = [modality, "p.h5", *options, "--tol", 0, "--max-iter", 3, "-o", "out.h5"]
    planned = re.search(r"memory per rank: (\S+) MB", pdmcc(*solve, "--dry-run").stdout)[1]
    assert peak_megabytes(tmp_path, *solve) == pytest.approx(float(planned), rel=0.1)


def test_what_cannot_be_indexed_or_held_is_refused(pdmcc, refused, tmp_path):
    save_hollow_image(tmp_path / "vast.h5", (2**19, 2**19))
    wide = "64-bit" in pdmcc("--version").stdout
    assert ("memory" if wide else "64-bit") in refused("denoise", "vast.h5", "-o", "out.h5")


@pytest.mark.skipif(os.environ.get("PDMCC_SANITIZE") == "1", reason="ASan maps terabytes")
def test_a_memory_limit_is_heeded(refused, tmp_path):
    save_hollow_image(tmp_path / "big.h5", (10000, 10000))
    message = refused("denoise", "big.h5", "-o", "out.h5",
                      preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30)))
    assert "big.h5" in message and "GB of memory" in message
