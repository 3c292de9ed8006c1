"""Fixtures of the tests of file formats. A test module lists this one in pytest_plugins."""
import numpy as np
import pytest


@pytest.fixture
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def read(pdmcc, tmp_path):
    """The values that pdmcc sees in a file."""

    def run(*arguments):
        pdmcc("export", *arguments, "-o", "read.npy", "--force")
        return np.load(tmp_path / "read.npy")

    return run


@pytest.fixture
def describe(pdmcc):
    """The lines of `pdmcc info`, by their labels."""

    def run(*arguments):
        lines = pdmcc("info", *arguments).stdout.splitlines()
        return dict((part.strip() for part in line.split("  ", 1)) for line in lines
                    if "  " in line)

    return run
