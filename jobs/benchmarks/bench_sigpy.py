"""pdmcc against SigPy's total-variation reconstruction of the brain, each in its own objective."""
import json
from pathlib import Path

import brain
from harness import Bench, Cost, figure, speed_up

DUAL_STEPS = 0.03, 0.06, 0.1, 0.2
MOST_SECONDS = 30


def run(bench: Bench) -> None:
    python = bench.peer_python("sigpy")
    _, printed = bench.execute(python, Path(__file__).with_name("peer_sigpy.py"),
                               *brain.files(bench), brain.ALPHA, brain.ERROR,
                               min(bench.cap, 5 if bench.quick else MOST_SECONDS),
                               *((0.06,) if bench.quick else DUAL_STEPS))
    default, *tuned = json.loads(printed)
    best = min(tuned, key=lambda row: row["seconds"])
    solve = brain.fastest_solve(bench)
    ours = solve.to_error(brain.OPTIMUM, brain.ERROR)
    rows = [["`pdmcc mri`", ours.iterations,
             f"{ours} ({figure(solve.wall_seconds)} s with start-up and files)", ""]]
    for name, row in ("its defaults", default), (f"the best dual step, {best['step']}", best):
        cost = Cost(row["seconds"], row["iterations"], 0, row["reached"])
        rows.append([f"SigPy with {name}", cost.iterations, cost, speed_up(cost, ours)])
    bench.table("sigpy", ["Program", "Iterations", "Solve", "Ratio"], rows)
