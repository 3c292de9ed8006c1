"""Automatic steps against the best of a sweep, on MRI."""
from harness import Bench, figure
from sweep import best_of_sweep, last_sigma, optimum_of, race


def run(bench: Bench) -> None:
    path = bench.simulate("mri", "--size", "160x128" if bench.quick else "583x493")
    rows = []
    for alpha in 0.04, 0.4, 4:
        problem = ["mri", path, "--alpha", alpha]
        optimum = optimum_of(bench, problem)
        for method in "auto", "pdmcc":
            automatic = race(bench, problem, optimum, "--method", method)
            sigma, swept = best_of_sweep(bench, problem, method, optimum, last_sigma(automatic))
            costs = automatic.to_error(optimum), swept.to_error(optimum)
            rows.append([alpha, f"`{method}`", figure(sigma),
                         *(f"{cost} ({cost.iterations})" for cost in costs),
                         figure(costs[0].seconds / costs[1].seconds),
                         figure(costs[0].work / costs[1].work)])
    bench.table("steps", ["α", "Method", "Best σ", "Automatic", "Best of the sweep",
                          "Ratio of times", "Ratio of work"], rows)
