"""The PSNR that the default α loses to the best α, and what choosing it costs.
The search for the best α is kept in the folder, under a digest of its problem."""
import hashlib
import json
import resource
from typing import Any, Callable

import h5py
import numpy as np

import alpha_problems
from alpha_problems import Problem
from harness import Bench, figure

STEP = 2 ** 0.25  # between the values of α that are tried
FLAT = 0.01       # dB; a smaller gain ends the search


def solve(bench: Bench, problem: Problem, *options: object) -> tuple[float, float, float]:
    """The PSNR, α, and the processor's seconds."""
    def spent() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    before = spent()
    done = bench.solve(*problem.arguments(bench.folder), *options, ranks=1)
    with h5py.File(done.path) as result:
        return problem.psnr(result["image"][()]), done.attributes["alpha"], spent() - before


def best_alpha(bench: Bench, problem: Problem, start: float) -> tuple[float, float]:
    """The highest PSNR and its α, by climbing in long steps and then in short ones."""
    parts: list[Any] = [problem.data, problem.truth, *problem.options.values()]
    digest = hashlib.sha256(b"".join(np.asarray(part).tobytes() for part in parts)).hexdigest()
    path = bench.folder / f"best-alpha-{digest[:16]}.json"
    if not path.exists():
        scores: dict[int, float] = {}
        top = 0
        for stride in 4, -4, 2, -2, 1, -1:
            while True:
                for step in {top, top + stride} - scores.keys():
                    scores[step] = solve(bench, problem, "--alpha", start * STEP ** step)[0]
                if scores[top + stride] < scores[top] + FLAT:
                    break
                top += stride
        path.write_text(json.dumps(max((psnr, start * STEP ** at) for at, psnr in scores.items())))
    psnr, alpha = json.loads(path.read_text())
    return psnr, alpha


def row(bench: Bench, name: str, make: Callable[[], Problem]) -> list[object]:
    problem = make()
    psnr, alpha, seconds = solve(bench, problem)
    given_seconds = solve(bench, problem, "--alpha", alpha)[2]
    best_psnr, best = best_alpha(bench, problem, alpha)
    return [problem.command, name, "×".join(map(str, problem.truth.shape)), f"{psnr:.1f}",
            f"{max(best_psnr - psnr, 0):.2f}", figure(alpha / best),
            f"{seconds / given_seconds:.1f}"]


def run(bench: Bench) -> None:
    header = ["Command", "Problem", "Size", "PSNR (dB)", "Loss (dB)", "α / best", "Cost"]
    for half in alpha_problems.tuning, alpha_problems.unseen:
        problems = list(half(bench).items())[::6 if bench.quick else 1]
        bench.table(f"alpha-{half.__name__}", header, [row(bench, *entry) for entry in problems])
