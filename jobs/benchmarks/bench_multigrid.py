"""PDMCC against PDPS with the best steps of a sweep."""
from harness import Bench, figure, speed_up
from sweep import best_of_sweep, optimum_of, race

# Modality, size, α, and where the sweep of σ begins. Strong denoising keeps α in step with the
# resolution, so that both sizes sample one continuous problem.
CASES = [("mri", "583x493", 0.8, 16.0), ("mri", "2048x1732", 0.8, 16.0),
         ("denoise", "1000", 1.0, 16.0), ("denoise", "4000", 4.0, 32.0),
         ("mri", "583x493", 0.008, 2**-7), ("denoise", "2000", 0.05, 1.0)]
QUICK_CASES = [("mri", "160x128", 0.8, 8.0), ("denoise", "200", 0.5, 8.0)]
METHODS = ("pdmcc", "pdmcc-nonergodic", "auto")


def run(bench: Bench) -> None:
    rows, panels = [], {}
    for modality, size, alpha, first in QUICK_CASES if bench.quick else CASES:
        problem = [modality, bench.simulate(modality, "--size", size), "--alpha", alpha]
        optimum = optimum_of(bench, problem)
        runs = {method: race(bench, problem, optimum, "--method", method) for method in METHODS}
        sigma, runs["pdps, best σ"] = best_of_sweep(bench, problem, "pdps", optimum, first)
        *ours, baseline = (each.to_error(optimum) for each in runs.values())
        title = f"{modality} {size}, α = {alpha:g}"
        rows.append([title, figure(sigma),
                     *(f"{cost} ({cost.iterations})" for cost in (baseline, *ours)),
                     speed_up(baseline, ours[0])])
        print(*rows[-1], sep=" | ", flush=True)
        if alpha >= 0.5:
            panels[title] = {name: (each, each.errors(optimum)) for name, each in runs.items()}
    bench.table("multigrid", ["Problem", "Best σ", "`pdps`", *(f"`{name}`" for name in METHODS),
                              "`pdps` / `pdmcc`"], rows)
    bench.plot("multigrid", panels)
