"""Small problems, and reading what the program made of them."""
import os
import signal
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from conftest import command_line

# Arguments of `simulate`, and a count of iterations that leaves each problem far from solved.
# A name begins with its modality.
SMALL_PROBLEMS = {
    "denoise": (["--size", "45x38"], 24),
    "mri": (["--size", "45x38"], 24),
    "mri radial": (["--size", "45x38", "--sampling", "radial", "--coils", "3"], 24),
    "pet": (["--size", "32"], 24),
    "pet rings": (["--rings", "3", "--span", "3", "--size", "14"], 8),
    "eit": (["--size", "300"], 24),
}


def small_problem(name):
    """Its modality, then its row of SMALL_PROBLEMS."""
    return name.split()[0], *SMALL_PROBLEMS[name]


def rounding(name):
    """How far the ranks may move an image. A trajectory's transform is in single precision."""
    return 1e-4 if name == "mri radial" else 1e-8


def save_noisy_image(path, shape=(40, 33), seed=0):
    image = np.random.default_rng(seed).normal(0, 0.1, shape)
    image[shape[0] // 4:shape[0] // 2, 5:] += 1
    np.save(path, image)
    return image


def attributes(path):
    with h5py.File(path) as file:
        return dict(file.attrs)


def dataset(path, name="image"):
    with h5py.File(path) as file:
        return file[name][...]


def difference(path, other):
    """The largest difference of two results' images, over the largest value."""
    expected = dataset(other)
    return np.abs(dataset(path) - expected).max() / np.abs(expected).max()


def await_condition(condition, job, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert job.poll() is None and time.monotonic() < deadline, "the run ended or hangs"
        time.sleep(0.001)


def processes_of(job):
    """The job's own process, then the ranks if it is a launcher."""
    threads = Path(f"/proc/{job.pid}/task").glob("*/children")
    return [job.pid, *(int(child) for thread in threads for child in thread.read_text().split())]


def kill(job):
    if job.poll() is None:
        for process in reversed(processes_of(job)):
            try:
                os.kill(process, signal.SIGKILL)
            except ProcessLookupError:
                pass
    job.wait()


@contextmanager
def running(folder, *arguments, ranks=1):
    """A run in the background, which does not outlive the block."""
    # What MPI leaves behind when it is killed goes to the run's own folder.
    environment = {**os.environ, "OMPI_MCA_btl_vader_backing_directory": str(folder),
                   "TMPDIR": str(folder)}
    with subprocess.Popen(command_line(*arguments, "--quiet", ranks=ranks), cwd=folder,
                          env=environment, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE,
                          text=True) as job:
        try:
            yield job
        finally:
            kill(job)
