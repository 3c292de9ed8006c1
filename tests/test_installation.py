"""An installation, as a user of the library and of the manual page meets it."""
import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from conftest import MPIEXEC, PROGRAM, ROOT

BUILD = Path(PROGRAM).parent
EXAMPLES = ROOT / "docs" / "examples"
RELEASE = ROOT / "tests" / "fixtures" / "library-0.1.0"  # its header and example, never edited
needs_plain_build = pytest.mark.skipif(os.environ.get("PDMCC_SANITIZE") == "1",
                                       reason="a sanitised library needs a sanitised program")


def run(*command, **environment):
    return subprocess.run([*map(str, command)], env={**os.environ, **environment}, check=True,
                          stdout=subprocess.PIPE, text=True, timeout=300).stdout


def deblurring_errors(*command, **environment):
    output = run(*command, **environment)
    assert output.startswith("converged")
    blurred, restored = map(float, re.findall(r"RMS error of the \w+: (\S+)", output))
    assert restored < blurred / 3
    return blurred, restored


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prefix")
    run("cmake", "--install", BUILD, "--prefix", folder)
    return folder


def test_the_example_deblurs_alike_on_any_ranks():
    assert deblurring_errors(MPIEXEC, "-n", 2, BUILD / "deblur") == pytest.approx(
        deblurring_errors(BUILD / "deblur"), abs=2e-5)


def check_ct(*command):
    """The picture, in the working folder, must be the phantom to two grey levels in the mean."""
    assert run(*command).startswith("converged")
    words = Path("ct.pgm").read_text().split()
    assert words[:4] == ["P2", "128", "128", "255"]
    y, x = np.mgrid[:128, :128] - 63.5
    phantom = (0.5 * (np.hypot(x / 50, y / 60) < 1) + 0.5 * (np.hypot(x - 20, y + 15) < 12)
               - 0.3 * ((abs(x + 18) < 8) & (abs(y - 10) < 25)))
    assert np.abs(np.array(words[4:], float) - 255 * phantom.ravel()).mean() < 2


def test_the_ct_example_is_short_and_finds_its_phantom(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len((EXAMPLES / "ct.c").read_text().splitlines()) < 100
    check_ct(MPIEXEC, "-n", 2, BUILD / "ct")


def test_the_library_exports_its_header_and_nothing_else(prefix):
    symbols = run("nm", "-D", "--defined-only", next(prefix.rglob("libpdmcc.so")))
    declared = re.findall(r"\b(pdmcc_\w+)\(", (prefix / "include/pdmcc.h").read_text())
    assert {line.split()[-1] for line in symbols.splitlines()} == set(declared)


def test_the_manual_page_has_every_option(prefix):
    page = (prefix / "share/man/man1/pdmcc.1").read_text().replace("\\&", "").replace("\\-", "-")
    for command in ["mri", "pet", "eit", "simulate pet", "export"]:
        usage = run(prefix / "bin/pdmcc", *command.split(), "--help")
        options = re.findall(r"^  (--[a-z-]+)", usage, re.M)
        assert options and all(f"\\fB{option}\\fR" in page for option in options)


@needs_plain_build
def test_the_example_builds_through_pkg_config(prefix, tmp_path):
    folder = next(prefix.rglob("pdmcc.pc")).parent
    search = f"{folder}:{os.environ.get('PKG_CONFIG_PATH', '')}"
    flags = run("pkg-config", "--cflags", "--libs", "pdmcc", PKG_CONFIG_PATH=search).split()
    run("mpicc", "-O2", EXAMPLES / "deblur.c", *flags, f"-Wl,-rpath,{folder.parent}", "-lm", "-o",
        tmp_path / "deblur")
    deblurring_errors(tmp_path / "deblur")


@needs_plain_build
def test_the_examples_build_through_find_package(prefix, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("cmake", "-S", EXAMPLES, "-B", tmp_path, f"-DCMAKE_PREFIX_PATH={prefix}",
        "-DCMAKE_BUILD_TYPE=Release")
    run("cmake", "--build", tmp_path)
    check_ct(tmp_path / "ct")
    deblurring_errors(tmp_path / "deblur")


def compile_against(header_folder, source, program, *more):
    petsc = run("pkg-config", "--cflags", "--libs", "petsc").split()
    run("mpicc", "-O2", f"-I{header_folder}", source, *more, *petsc, "-lm", "-o", program)
    return program


@needs_plain_build
def test_a_program_of_the_first_release_runs_with_this_library(prefix, tmp_path):
    library = next(prefix.rglob("libpdmcc.so.0"))
    program = compile_against(RELEASE, RELEASE / "deblur.c", tmp_path / "deblur", library)
    output = run(MPIEXEC, "-n", 2, program, LD_LIBRARY_PATH=str(library.parent))
    objective, blurred, restored = map(float, re.findall(r"\d+\.\d+", output))
    assert output.startswith("converged")
    assert objective == pytest.approx(3.021826, rel=2e-4)  # as that release printed
    assert (blurred, restored) == pytest.approx((0.07052, 0.01940), rel=0.05)


def test_the_structs_constants_and_functions_of_the_first_release_are_frozen(prefix, tmp_path):
    header = re.sub(r"/\*.*?\*/", "", (RELEASE / "pdmcc.h").read_text(), flags=re.S)
    facts = re.findall(r"\b(PDMCC_(?!H\b)[A-Z_]+)", header)
    for body, struct in re.findall(r"typedef struct \{(.*?)\} (\w+);", header, re.S):
        facts.append(f"sizeof({struct})")
        for member in re.findall(r"(\w+)[,;]", re.sub(r"\)\(.*?\)", "", body)):
            facts += [f"offsetof({struct}, {member})", f"sizeof((({struct} *)0)->{member})"]
    functions = re.findall(r"^\w[^(\n]*\bpdmcc_\w+\(.*;", header, re.M)
    assert len(functions) == 11 and "offsetof(PdmccSettings, checkpoint)" in facts
    source = tmp_path / "facts.c"
    source.write_text("\n".join([  # a function of another type would conflict with its old line
        "#include <pdmcc.h>", *functions, "int main(void) {",
        *(f'printf("{fact} = %ld\\n", (long){fact});' for fact in facts), "}"]))
    then, now = (run(compile_against(folder, source, tmp_path / "facts")).splitlines()
                 for folder in (RELEASE, prefix / "include"))
    assert now == then
