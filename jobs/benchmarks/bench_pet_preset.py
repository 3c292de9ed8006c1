"""PET under --preset paper: how soon PDMCC has the gap that PDPS has after many iterations."""
from harness import Bench, Cost, Run, figure, speed_up


def run(bench: Bench) -> None:
    size, iterations = (64, 2000) if bench.quick else (128, 20000)
    problem = bench.simulate("pet", "--size", size)
    reference = bench.solve("pet", problem, "--tol", 1e-7, ranks=1, name="reference")

    def solve(method: str, *options: object) -> Run:
        return bench.solve("pet", problem, "--method", method, "--preset", "paper", "--tol", 0,
                           "--max-iter", iterations, "--reference-solution", reference.path,
                           *options, ranks=1)

    baseline = solve("pdps")
    last = {key: column[-1] for key, column in baseline.history.items()}
    gap = float(last["relative_gap"])
    slow = Cost(float(last["seconds"]), int(last["iteration"]), float(last["work"]), True)
    costs = {"pdps": slow}
    for method in ("pdmcc", "pdmcc-nonergodic"):
        costs[method] = solve(method, "--gap-target", gap).to_gap(gap)
    bench.table("pet-preset",
                [f"To a gap of {gap:.1e} at {size}²", "Iterations", "Fewer by", "Work", "Time"],
                [[f"`{method}`", f"{'' if cost.reached else '> '}{cost.iterations:,}",
                  speed_up(slow, cost, "iterations"), figure(cost.work), cost]
                 for method, cost in costs.items()])
