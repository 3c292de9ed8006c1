"""Fixtures of the end-to-end tests, which run the built program as a user would."""
import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = os.environ.get("PDMCC_PROGRAM", str(ROOT / "build" / "pdmcc"))
MPIEXEC = os.environ.get("PDMCC_MPIEXEC", "mpirun")
ALL_SKIPPED = 77  # tests/CMakeLists.txt tells CTest to report this status as a skip
TIMEOUT = 300

# Oversubscribed ranks must yield, containers often run as root, and mpirun would otherwise
# linger for a second or two after each run that does not end with status 0.
for name, value in {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    "ASAN_OPTIONS": "detect_leaks=0",
}.items():
    os.environ.setdefault(name, value)


def command_line(*arguments, ranks=1):
    launcher = [MPIEXEC, "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, PROGRAM, *map(str, arguments)]


@pytest.fixture
def pdmcc(tmp_path):
    """Runs the program in tmp_path, and checks its exit status unless that is None."""

    def run(*arguments, ranks=1, status=0, **keywords):
        command = command_line(*arguments, ranks=ranks)
        with subprocess.Popen(command, cwd=tmp_path, stdin=subprocess.DEVNULL, errors="replace",
                              stdout=subprocess.PIPE, stderr=subprocess.PIPE, **keywords) as job:
            try:
                output, errors = job.communicate(timeout=TIMEOUT)
            except subprocess.TimeoutExpired:
                job.terminate()  # mpirun then ends its ranks
                try:
                    job.wait(10)
                finally:
                    job.kill()
                raise
        assert status in (None, job.returncode), f"status {job.returncode}\n{output}{errors}"
        return subprocess.CompletedProcess(command, job.returncode, output, errors)

    return run


@pytest.fixture
def refused(pdmcc):
    """Runs the program on bad input, and returns its one message."""

    def run(*arguments, ranks=1, **keywords):
        errors = pdmcc(*arguments, ranks=ranks, status=2, **keywords).stderr
        assert "PETSC ERROR" not in errors and "HDF5-DIAG" not in errors, errors
        lines = [line for line in errors.splitlines() if not line.startswith("pdmcc: warning:")]
        messages = [line for line in lines if line.startswith("pdmcc: ")]
        assert len(messages) == 1 and (ranks > 1 or lines == messages), errors
        return messages[0]

    return run


@pytest.fixture(scope="session")
def data():
    """The folder of public measurements, which are not part of the project."""
    folder = os.environ.get("PDMCC_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("PDMCC_DATA does not name the folder of measured data")
    return Path(folder).resolve()


def pytest_sessionfinish(session, exitstatus):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    outcomes = reporter.stats if reporter else {}
    if exitstatus == 0 and "skipped" in outcomes and "passed" not in outcomes:
        session.exitstatus = ALL_SKIPPED
