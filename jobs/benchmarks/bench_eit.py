"""EIT on the paper's set-up, on one rank: what an evaluation costs, what the paper's corrections
gain over its PDPS, and how much sooner `auto` gets as far."""
import re
from pathlib import Path

from harness import Bench, Run, figure, speed_up

PAPER = ("--preset", "paper", "--tol", 0)
VARIANTS = ("pdmcc", "pdmcc-nonergodic")
ELECTRODES = 16


def seconds_each(log: str, event: str) -> float:
    """Per call, in the last stage of PETSc's log that has the event."""
    calls, seconds = re.findall(rf"^{event} +(\d+) +\S+ +(\S+)", log, re.MULTILINE)[-1]
    return float(seconds) / int(calls)


def evaluation_cost(bench: Bench, problem: Path) -> None:
    _, log = bench.pdmcc("eit", problem, *PAPER, "--method", "pdps", "--max-iter", 60, "-o",
                         "eit-cost.h5", "--force", "--quiet", "--", "-log_view", ranks=1)
    factorisation = seconds_each(log, "MatCholFctrNum")
    # The model solves for all electrodes but one, in a block.
    solves = seconds_each(log, "MatMatSolve") * ELECTRODES / (ELECTRODES - 1)
    evaluation = seconds_each(log, "DataGradient")
    bench.table("eit-evaluation", ["Factorisation", "16 solves", "Objective and gradient", "Ratio"],
                [[*(f"{figure(1e3 * part)} ms" for part in (factorisation, solves, evaluation)),
                  figure(evaluation / (factorisation + solves))]])


def race(bench: Bench, problem: Path, iterations: int) -> dict[str, Run]:
    """A correction costs an evaluation, so the variants need no more than a fifth of the
    iterations to gain the most that is worth reporting."""
    runs = {}
    for method in ("pdps", *VARIANTS):
        count = iterations if method == "pdps" else iterations // 5
        runs[method] = bench.solve("eit", problem, *PAPER, "--method", method, "--max-iter", count,
                                   "--report-every", count // 50, ranks=1, name=f"eit-{method}")
    runs["auto"] = bench.solve("eit", problem, ranks=1, name="eit-auto")
    return runs


def run(bench: Bench) -> None:
    problem = bench.simulate("eit", "--refine", 1 if bench.quick else 2)
    evaluation_cost(bench, problem)
    runs = race(bench, problem, 500 if bench.quick else 4000)
    level = runs["pdps"].objective
    costs = {name: run.cost(run.history["objective"], level) for name, run in runs.items()}
    rows = [[f"`{name}`", cost.iterations, figure(cost.work), cost, speed_up(costs["pdps"], cost),
             figure(runs[name].objective)] for name, cost in costs.items()]
    bench.table("eit", ["Method", "Iterations", "Work", "Time to the last objective of PDPS",
                        "Gain", "Last objective"], rows)
    best = runs["auto"].objective
    bench.plot("eit", {"EIT": {name: (run, run.errors(best)) for name, run in runs.items()}})
