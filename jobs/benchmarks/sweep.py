"""Optima to measure against, and the best fixed dual step of a method."""
from typing import Sequence

import h5py

from harness import Bench, Cost, Run

RATIO = 2  # between neighbouring steps of a sweep


def optimum_of(bench: Bench, problem: Sequence[object]) -> float:
    """From a far longer solve. For denoising, the duality gap gives a tight lower bound at once."""
    certified = problem[0] == "denoise"
    run = bench.solve(*problem, "--tol", 6e-5 if certified else 3e-6, name="optimum")
    return run.objective * (1 - float(run.attributes["residual"]) * certified)


def last_sigma(run: Run) -> float:
    with h5py.File(run.path) as result:
        return float(result["state/scalars"].attrs["sigma"])


def race(bench: Bench, problem: Sequence[object], optimum: float, *options: object,
         cap: float | None = None) -> Run:
    """A solve that goes a little past a relative error of 1e-4, unless it is cut off."""
    tolerance = 9e-5 if problem[0] == "denoise" else 5e-5
    while True:
        run = bench.solve(*problem, *options, "--tol", tolerance, cap=cap)
        if run.to_error(optimum).reached or float(run.attributes["residual"]) > tolerance:
            return run
        tolerance /= 2  # the solver's estimate of its error was too low


def best_of_sweep(bench: Bench, problem: Sequence[object], method: str, optimum: float,
                  first: float) -> tuple[float, Run]:
    """Doubles and halves σ from `first` until both neighbours of the best are worse; τ fills the
    step condition. A run is cut off once it has lost."""
    runs: dict[int, Run] = {}

    def rank(power: int) -> tuple[bool, float]:
        cost: Cost = runs[power].to_error(optimum)
        return (False, cost.work) if cost.reached else (True, runs[power].errors(optimum).min())

    best = 0
    while untried := [power for power in (best, best - 1, best + 1) if power not in runs]:
        to_beat = runs[best].to_error(optimum) if runs else None
        limit = ["--max-iter", to_beat.iterations] if to_beat and to_beat.reached else []
        runs[untried[0]] = race(bench, problem, optimum, "--method", method, *limit,
                                "--sigma", first * RATIO ** untried[0])
        best = min(runs, key=rank)
    return first * RATIO ** best, runs[best]
