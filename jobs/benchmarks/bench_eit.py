"""EIT on the paper's set-up, on one rank: the time to within 1 % of the optimum."""
from harness import Bench
from sweep import optimum_of

ERROR = 1e-2
PRESET_SECONDS = 20


def run(bench: Bench) -> None:
    problem = ["eit", bench.release().simulate("eit", "--refine", 0 if bench.quick else 2)]
    optimum = optimum_of(bench, problem)
    runs = {"`auto`": bench.solve(*problem, ranks=1)}
    for method in "pdps", "pdmcc", "pdmcc-nonergodic":
        runs[f"`{method}`, preset"] = bench.solve(
            *problem, "--preset", "paper", "--method", method, "--tol", 0, ranks=1,
            cap=0.5 if bench.quick else PRESET_SECONDS)
    bench.table("eit", ["Method", "To an error of 1 %", "Whole run", "Error at its end"],
                [[name, each.to_error(optimum, ERROR),
                  f"{each.total.seconds:.1f} s ({each.total.iterations})",
                  f"{each.errors(optimum)[-1]:.1e}"] for name, each in runs.items()])
