"""Solves that stop by themselves, with their errors checked, by this program and by the release."""
from dataclasses import dataclass
from typing import Sequence

from harness import Bench, Cost
from sweep import optimum_of

ERROR = 1e-4
TOLERANCES = (ERROR, ERROR / 2, ERROR / 5, ERROR / 10)
PATIENCE, LEAST_CAP = 12, 20  # the release is cut off at this many times our time, or seconds
LONG_SECONDS = 5  # a longer solve is timed once


@dataclass
class Outcome:
    cost: Cost
    error: float
    tolerance: float

    def __str__(self) -> str:
        asked = f", `--tol {self.tolerance:g}`" * (self.tolerance != ERROR)
        return f"{self.cost} ({self.cost.iterations}; {self.error:.1e}{asked})"


def checked_solve(bench: Bench, problem: Sequence[object], optimum: float | None, ranks: int = 2,
                  cap: float | None = None) -> Outcome:
    """With a smaller tolerance if the default one stops short. Without an optimum, the error is
    the duality gap."""
    for tolerance in TOLERANCES:
        run = bench.solve(*problem, "--tol", tolerance, ranks=ranks, cap=cap)
        error = float(run.attributes["residual"] if optimum is None else run.errors(optimum)[-1])
        if error <= ERROR or not run.total.reached:
            break
    cost = run.total
    cost.reached &= error <= ERROR
    return Outcome(cost, error, tolerance)


def quickest(outcomes: Sequence[Outcome]) -> Outcome:
    return min(outcomes, key=lambda outcome: outcome.cost.seconds)


def duel(bench: Bench, problem: Sequence[object], options: Sequence[object] = (),
         optimum: float | None = None) -> tuple[Outcome, Outcome]:
    """Ours and the release's, which run in turns."""
    if optimum is None and problem[0] != "denoise":
        optimum = optimum_of(bench, problem)
    ours, theirs = [], []
    for _ in range(bench.repeats):
        ours.append(checked_solve(bench, [*problem, *options], optimum))
        cap = max(PATIENCE * ours[0].cost.seconds, LEAST_CAP)
        theirs.append(checked_solve(bench.release(), [*problem, *options], optimum, cap=cap))
        if max(ours[0].cost.seconds, theirs[0].cost.seconds) > LONG_SECONDS:
            break
    return quickest(ours), quickest(theirs)
