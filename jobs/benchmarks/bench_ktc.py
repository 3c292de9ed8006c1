"""The score of the Kuopio Tomography Challenge 2023 on its four training targets, each under all
seven masks, from default settings on one rank."""
import resource
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat, savemat

from harness import Bench, Run, figure

SIZE, TARGETS, LEVELS = 256, 4, 7


def withhold(source: Path, level: int, path: Path) -> None:
    """Level n loses every pattern and channel that touches electrodes 1 to 2(n − 1)."""
    data = loadmat(source)
    patterns, channels, lost = data["Inj"], data["Mpat"], 2 * (level - 1)
    values = data["Uel"].reshape(patterns.shape[1], channels.shape[1]).copy()
    values[patterns[:lost].any(axis=0)] = np.nan
    values[:, channels[:lost].any(axis=0)] = np.nan
    savemat(path, {"Inj": patterns, "Mpat": channels, "Uel": values.reshape(-1, 1)})


def similarity(first: NDArray[Any], second: NDArray[Any]) -> float:
    """The mean SSIM of two binary images, under a Gaussian window of 80 pixels cut at 160."""
    apart = np.abs(np.subtract.outer(np.arange(SIZE), np.arange(SIZE)))
    window = np.exp(-0.5 * (apart / 80) ** 2) * (apart <= 160)
    window /= window.sum(axis=1, keepdims=True)
    a, b, both = (window @ image @ window.T for image in (first, second, first & second))
    means = (2 * a * b + 1e-4) / (a * a + b * b + 1e-4)
    spreads = (2 * (both - a * b) + 9e-4) / (a - a * a + b - b * b + 9e-4)
    return float(np.mean(means * spreads))


def score(labels: NDArray[Any], truth: NDArray[Any]) -> float:
    return sum(similarity(labels == label, truth == label) for label in (1, 2)) / 2


def converge(bench: Bench, *arguments: object, name: str = "result") -> tuple[Run, float]:
    """A solve on one rank that must converge, and its seconds of processor time."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    result = bench.solve("eit", *arguments, ranks=1, name=name)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if not result.total.reached:
        raise RuntimeError(f"eit {' '.join(map(str, arguments))} did not converge")
    return result, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def label(bench: Bench, result: Run) -> NDArray[Any]:
    path = result.path.with_suffix(".npy")
    bench.pdmcc("export", result.path, "-o", path, "--size", SIZE, "--labels", "--force", ranks=1)
    return np.array(np.load(path))


def reconstruct(bench: Bench, target: int, level: int) -> tuple[float, float]:
    """The score, and the seconds of the solve."""
    folder, name = bench.data / "eit" / "ktc2023", f"ktc-{target}-{level}"
    masked = bench.folder / f"{name}.mat"
    withhold(folder / f"data{target}.mat", level, masked)
    result, seconds = converge(bench, masked, "--tank", "ktc2023", "--reference",
                               folder / "ref.mat", name=name)
    return score(label(bench, result), loadmat(folder / f"true{target}.mat")["truth"]), seconds


def run(bench: Bench) -> None:
    levels = [LEVELS] if bench.quick else list(range(1, LEVELS + 1))
    outcomes = np.array([[reconstruct(bench, target, level) for target in range(1, TARGETS + 1)]
                         for level in levels])

    def row(name: object, part: NDArray[Any]) -> list[object]:
        scores = part[..., 0].reshape(-1, TARGETS).mean(axis=0)
        return [name, *(f"{value:.3f}" for value in (*scores, scores.mean())),
                f"{figure(part[..., 1].max())} s"]

    header = ["Level", *(f"Target {k + 1}" for k in range(TARGETS)), "Mean", "Slowest"]
    bench.table("ktc", header, [*map(row, levels, outcomes), row("All", outcomes)])
