"""The paper's variants, with automatic steps, against a PDPS with relaxation, a coarse start and
the best σ of a sweep."""
from functools import partial

from harness import Bench, figure, speed_up
from sweep import TUNED_PDPS, best_sigma, fingerprint, optimum_of, race

# Modality, size, α, and where the sweep of σ begins. Strong denoising keeps α in step with the
# resolution, so that both sizes sample one continuous problem.
CASES = [("mri", "583x493", 0.8, 16.0), ("mri", "2048x1732", 0.8, 16.0),
         ("denoise", "1000", 1.0, 16.0), ("denoise", "2000", 2.0, 32.0),
         ("mri", "583x493", 0.008, 2**-7), ("denoise", "2000", 0.05, 1.0),
         ("pet", "128", 0.7, 16.0)]
QUICK_CASES = [("mri", "160x128", 0.8, 8.0), ("denoise", "200", 0.5, 8.0)]
VARIANTS = ("pdmcc", "pdmcc-nonergodic")


def run(bench: Bench) -> None:
    rows = []
    for modality, size, alpha, first in QUICK_CASES if bench.quick else CASES:
        problem = [modality, bench.simulate(modality, "--size", size), "--alpha", alpha]
        optimum = optimum_of(bench, problem)
        sigma = bench.remembered(" ".join(["sigma", *map(fingerprint, problem)]),
                                 partial(best_sigma, bench, problem, optimum, first))
        baseline = ["pdps", *TUNED_PDPS, *(["--sigma", sigma] if sigma else [])]
        runs = [race(bench, problem, optimum, "--method", *baseline),
                *(race(bench, problem, optimum, "--method", variant) for variant in VARIANTS)]
        costs = [each.to_error(optimum) for each in runs]
        rows.append([f"{modality} {size}, α = {alpha:g}", figure(sigma) if sigma else "balanced",
                     *(f"{cost} ({cost.iterations:,})" for cost in costs),
                     *(", ".join(speed_up(costs[0], cost, unit) for cost in costs[1:])
                       for unit in ("work", "seconds"))])
    bench.table("multigrid", ["Problem", "Best σ", "Tuned PDPS",
                              *(f"`{name}`" for name in VARIANTS), "Less work", "Sooner"], rows)
