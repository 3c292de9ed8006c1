"""The manual: its links resolve, its options exist, and its commands run."""
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from conftest import MPIEXEC, PROGRAM, ROOT, TIMEOUT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
OPTION = re.compile(r"(?<![\w-])--[a-z][a-z-]*[a-z]")
SOLVES = ["mri", "pet", "eit", "denoise"]
COMMANDS = [*SOLVES, *(f"simulate {name}" for name in SOLVES), "resume", "export", "info"]
# Of mpirun, SLURM, CMake, pkg-config and the scripts under jobs/ and tests/.
OTHER_PROGRAMS = set("""--allow-run-as-root --array --build --cap --cflags --install --libs
    --mem-per-cpu --mca --name --ntasks --prefix --quick --sanitize --signal --time
    --with""".split())


def anchors(page):
    titles = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    for link in re.findall(r"\]\(([^)\s]+)\)", page.read_text()):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert "://" in link or target.exists(), link
        assert "://" in link or not anchor or anchor in anchors(target), link


def test_every_page_and_picture_is_linked():
    text = "".join(page.read_text() for page in PAGES)
    for path in [*PAGES[1:], *(ROOT / "docs" / "images").iterdir()]:
        assert re.search(rf"[(/]{re.escape(path.name)}[)#]", text), path.name


def test_the_speeds_in_the_readme_are_those_of_the_benchmarks():
    page = (ROOT / "docs" / "performance.md").read_text()
    tables = "".join(re.findall(r"<!-- table (?:bart|trajectory) -->.*?<!-- end -->", page, re.S))
    quoted = re.findall(r"[\d.]+×", PAGES[0].read_text())
    assert quoted and all(f" {ratio} " in tables for ratio in quoted)


def listed_options(pdmcc, command):
    return re.findall(r"^  (?:-o, )?(--[a-z-]+)", pdmcc(*command.split(), "--help").stdout, re.M)


def test_every_option_of_the_manual_and_the_help_exists(pdmcc):
    listed = {command: listed_options(pdmcc, command) for command in COMMANDS}
    known = {"--help", "--version"}.union(*listed.values())
    for command in COMMANDS:
        assert set(OPTION.findall(pdmcc(*command.split(), "--help").stdout)) <= known, command
    for page in PAGES:
        text = page.read_text()
        assert set(OPTION.findall(text)) - known - OTHER_PROGRAMS == set(), page.name
        for command, rest in re.findall(rf"pdmcc ({'|'.join(COMMANDS)}) ([^`|\n]*)", text):
            used = set(OPTION.findall(rest)) - {"--help"}
            assert command == "resume" or used <= set(listed[command]), (page.name, command, rest)


@pytest.mark.parametrize("command", SOLVES)
def test_the_common_options_fill_one_screen(pdmcc, command):
    lines = pdmcc(command, "--help").stdout.splitlines()
    screen = "\n".join(lines[:lines.index("", lines.index("Common options:"))])
    assert screen.count("\n") < 28 and "--alpha" in screen and "--tau" not in screen
    titles = [line for line in lines if re.fullmatch(r"\w.*:", line)]
    assert titles[-1] == "Overrides of the method:"


def test_a_long_set_up_names_its_phases(pdmcc, tmp_path):
    np.save(tmp_path / "large.npy", np.random.default_rng(0).integers(0, 9, (1900, 1900), "u1"))
    printed = pdmcc("denoise", "large.npy", "-o", "out.h5", "--alpha", 0.01, "--max-iter", 1,
                    "--tol", 0, "--keep", "image").stdout
    assert printed.index("s reading the data") < printed.index("input ")


def run_blocks(page, folder, languages=("sh", "python")):
    """SLURM's two commands run the job at once, on two ranks."""
    tools = folder / "tools"
    tools.mkdir()
    for name, line in ("sbatch", 'bash "$@"'), ("srun", f'{MPIEXEC} -n 2 "$@"'):
        (tools / name).write_text(f"#!/bin/bash\nexec {line}\n")
        (tools / name).chmod(0o755)
    environment = {**os.environ, "PATH": f"{tools}:{Path(PROGRAM).parent}:{os.environ['PATH']}"}
    printed = ""
    for language, block in BLOCK.findall(page.read_text()):
        if language not in languages or "PDMCC_DATA" in block or "jobs/" in block:
            continue
        runner = ["bash", "-e"] if language == "sh" else [sys.executable]
        done = subprocess.run([*runner, "-c", block], cwd=folder, env=environment, text=True,
                              capture_output=True, stdin=subprocess.DEVNULL, timeout=TIMEOUT)
        assert done.returncode == 0, block + done.stderr
        printed += done.stdout + done.stderr
    return printed


def test_the_tutorial_gives_a_picture_for_each_modality(tmp_path):
    page = ROOT / "docs" / "tutorial.md"
    assert not re.search("PDMCC_DATA|jobs/", page.read_text())
    printed = run_blocks(page, tmp_path)
    assert printed.count("poor fit") == 1 and "stopped with status 3" in printed
    assert (tmp_path / "job.h5").exists() and (tmp_path / "head.xdmf").exists()
    for name in "head", "mine", "pet", "eit", "clean":
        assert np.asarray(Image.open(tmp_path / f"{name}.png").convert("L"), float).std() > 10, name


@pytest.mark.parametrize("name", ["../README", "mri", "denoise", "pet", "eit"])
def test_the_examples_of_a_page_run(tmp_path, name):
    assert "converged" in run_blocks(ROOT / "docs" / f"{name}.md", tmp_path, ["sh"])
