"""Optima to measure against, and the best dual step of the tuned PDPS."""
import zlib
from pathlib import Path
from typing import Sequence

import h5py

from harness import Bench, Cost, Run, Unavailable

RATIO = 2  # between neighbouring steps of a sweep
# The baseline gets the two aids that need no multigrid: relaxation and a coarse start.
TUNED_PDPS = ("--relaxation", 1.8, "--levels", 8)


def fingerprint(word: object) -> str:
    """Of a problem file, its α and its arrays; any other word stands for itself."""
    if not isinstance(word, Path) or not h5py.is_hdf5(word):
        return str(word)
    with h5py.File(word) as file:
        sums = [zlib.crc32(item[...].tobytes()) for item in file.values()
                if isinstance(item, h5py.Dataset)]
        return f"{word.name} {file.attrs.get('alpha')} {sums}"


def optimum_of(bench: Bench, problem: Sequence[object]) -> float:
    """From a far longer solve. For denoising it is the lower bound of the duality gap."""
    certified = problem[0] == "denoise"

    def solve() -> float:
        run = bench.solve(*problem, "--tol", 1e-5 if certified else 1e-6, name="optimum")
        if float(run.attributes["residual"]) > 2e-5:
            raise Unavailable(f"--cap is too short for the optimum of {problem}")
        return run.objective * (1 - float(run.attributes["residual"]) * certified)

    return float(bench.remembered(" ".join(map(fingerprint, problem)), solve))


def race(bench: Bench, problem: Sequence[object], optimum: float, *options: object,
         cap: float | None = None) -> Run:
    """A solve that goes a little past a relative error of 1e-4, unless it is cut off."""
    tolerance = 9e-5 if problem[0] == "denoise" else 5e-5
    while True:
        run = bench.solve(*problem, *options, "--tol", tolerance, cap=cap)
        if run.to_error(optimum).reached or float(run.attributes["residual"]) > tolerance:
            return run
        tolerance /= 2  # the solver's estimate of its error was too low


def best_sigma(bench: Bench, problem: Sequence[object], optimum: float, first: float) -> float:
    """For the tuned PDPS, by counted work; 0 if its own balancing beats every fixed σ. Doubles and
    halves σ from `first` until both neighbours of the best are worse; τ fills the step condition.
    A run is cut off once it has lost."""
    runs: dict[int, Run] = {}

    def solve(*options: object) -> Run:
        return race(bench, problem, optimum, "--method", "pdps", *TUNED_PDPS, *options)

    def rank(run: Run) -> tuple[bool, float]:
        cost: Cost = run.to_error(optimum)
        return (False, cost.work) if cost.reached else (True, run.errors(optimum).min())

    balanced = solve()
    limit = balanced.to_error(optimum).iterations
    best = 0
    while untried := [power for power in (best, best - 1, best + 1) if power not in runs]:
        runs[untried[0]] = solve("--max-iter", limit, "--sigma", first * RATIO ** untried[0])
        best = min(runs, key=lambda power: rank(runs[power]))
        limit = runs[best].to_error(optimum).iterations
    return first * RATIO ** best if rank(runs[best]) < rank(balanced) else 0
