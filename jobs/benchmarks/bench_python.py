"""SigPy and scikit-image against pdmcc: one objective, one error, one core, as many repeats.

The peers are stopped as soon as they have the error, and pdmcc stops by itself."""
from pathlib import Path
from typing import Callable, Sequence

import h5py
import numpy as np

import brain
from duel import ERROR, Outcome, checked_solve, quickest
from harness import Bench, Cost, speed_up
from sweep import optimum_of

ONE_CORE = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
DUAL_STEPS = 0.1, 0.05, 0.2
ALPHA = 0.1
MOST_ITERATIONS = 20000


def run_peer(bench: Bench, script: str, optimum: float, *arguments: object) -> Outcome:
    _, printed = bench.execute(bench.folder / "peers/bin/python", Path(__file__).with_name(script),
                               *arguments, environment=ONE_CORE)
    seconds, iterations, objective = map(float, printed.split())
    error = objective / optimum - 1
    return Outcome(Cost(seconds, int(iterations), 0, error <= ERROR), error, ERROR)


def race(bench: Bench, problem: Sequence[object], optimum: float,
         peer: Callable[[], Outcome]) -> list[object]:
    rounds = [(checked_solve(bench, problem, optimum, ranks=1), peer())
              for _ in range(bench.repeats)]
    ours, theirs = map(quickest, zip(*rounds))
    return [ours, theirs, speed_up(theirs.cost, ours.cost)]


def sigpy_row(bench: Bench) -> list[object]:
    def peer(step: float, most: int) -> Outcome:
        return run_peer(bench, "peer_sigpy.py", brain.OPTIMUM, *brain.files(bench), brain.ALPHA,
                        brain.OPTIMUM * (1 + ERROR), most, step)

    def tune() -> tuple[float, int]:
        best = DUAL_STEPS[0], MOST_ITERATIONS
        for step in DUAL_STEPS:
            cost = peer(step, best[1]).cost
            best = (step, cost.iterations) if cost.reached else best
        return best

    step, iterations = (0.1, 5) if bench.quick else bench.remembered("sigpy", tune)
    return [f"SigPy with its best dual step, {step}", "the 8-coil brain",
            *race(bench, brain.problem(bench), brain.OPTIMUM, lambda: peer(step, iterations))]


def skimage_row(bench: Bench) -> list[object]:
    size = 32 if bench.quick else 256
    path = bench.release().simulate("denoise", "--size", size)
    with h5py.File(path) as file:
        np.save(bench.folder / "noisy.npy", file["image"][()])
    problem = ["denoise", path, "--alpha", ALPHA]
    optimum = optimum_of(bench, problem)

    def peer(iterations: int) -> Outcome:
        return run_peer(bench, "peer_skimage.py", optimum, "noisy.npy", ALPHA, iterations)

    def fewest_iterations() -> int:
        """To within 5 %; it has no callback, so each count is a run."""
        too_few, enough = 250, 500
        while enough < MOST_ITERATIONS and not peer(enough).cost.reached:
            too_few, enough = enough, 2 * enough
        while enough > 1.05 * too_few:
            middle = (too_few + enough) // 2
            too_few, enough = (too_few, middle) if peer(middle).cost.reached else (middle, enough)
        return enough

    iterations = 100 if bench.quick else bench.remembered("scikit-image", fewest_iterations)
    return ["scikit-image's `denoise_tv_chambolle`", f"{size}², α = {ALPHA}",
            *race(bench, problem, optimum, lambda: peer(iterations))]


def run(bench: Bench) -> None:
    bench.peer_python("sigpy", "scikit-image")
    bench.table("python", ["Peer", "Problem", "pdmcc", "The peer", "Sooner"],
                [sigpy_row(bench), skimage_row(bench)])
