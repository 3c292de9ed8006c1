"""The projection pairs that `auto` needs on the paper's PET set-up, and with fixed steps."""
import os
from unittest import mock

import h5py

from bench_projector import operator_costs
from harness import Bench, Run, speed_up

GAPS = (1e-4, 1e-6)
BALANCES = (0.03, 0.06, 0.125, 0.25, 0.5, 1)
SIGMA_FACTORS = (0.1, 0.3, 1, 3)


def pairs_to_gaps(bench: Bench) -> None:
    size = 128 if bench.quick else 512
    problem = bench.simulate("pet", "--size", size)
    reference = bench.solve("pet", problem, "--tol", 1e-7, name="reference")
    rows = []
    for gap in GAPS:
        # Reports that measure the gap project too, so a second run to that iteration is counted.
        found = bench.solve("pet", problem, "--tol", 0, "--reference-solution", reference.path,
                            "--gap-target", gap).to_gap(gap)
        _, log = bench.pdmcc("pet", problem, "-o", "result.h5", "--force", "--quiet", "--tol", 0,
                             "--max-iter", found.iterations, "--", "-log_view")
        bound = "" if found.reached else "> "
        rows.append([f"{gap:.0e}", f"{bound}{found.iterations}",
                     f"{bound}{operator_costs(log)[0]}", found])
    bench.table("pet-pairs", [f"Relative Lagrangian gap at {size}²", "Iterations",
                              "Projection pairs", "Time"], rows)


def fixed_steps(bench: Bench, options: list[object], balance: float, sigma: float) -> Run:
    with mock.patch.dict(os.environ, PETSC_OPTIONS=f"-pet_balance {balance}"):
        return bench.solve(*options, "--sigma", sigma, "--tol", 0, ranks=1)


def steps_against_a_sweep(bench: Bench) -> None:
    """The sweep fixes both dual steps: γ on a grid, and σ around the automatic one's last value."""
    problem = bench.simulate("pet", "--size", 64 if bench.quick else 128)
    rows = []
    for alpha in (0.07, 0.7, 7):
        options: list[object] = ["pet", problem, "--alpha", alpha]
        optimum = bench.solve(*options, "--tol", 1e-7, ranks=1).objective
        automatic = bench.solve(*options, "--tol", 3e-5, ranks=1)
        with h5py.File(automatic.path) as result:
            sigma = result["state/pet"].attrs["sigma"]
        cost = automatic.to_error(optimum)
        options += ["--max-iter", 2 * cost.iterations]
        trials = [fixed_steps(bench, options, balance, factor * sigma).to_error(optimum)
                  for balance in BALANCES for factor in SIGMA_FACTORS]
        best = min(trials, key=lambda trial: (not trial.reached, trial.iterations))
        rows.append([alpha, cost.iterations, best.iterations, speed_up(cost, best, "iterations")])
    bench.table("pet-steps", ["α", "Iterations to 1e-4, automatic",
                              f"Best of {len(BALANCES) * len(SIGMA_FACTORS)} fixed steps", "Ratio"],
                rows)


def run(bench: Bench) -> None:
    pairs_to_gaps(bench)
    steps_against_a_sweep(bench)
