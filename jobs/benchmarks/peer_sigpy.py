"""Times SigPy's TotalVariationRecon to a relative error in its own, anisotropic, objective.

Arguments: k-space, maps, α, the error, the seconds allowed, and dual steps to try beside SigPy's
default. Prints JSON. Neither the import nor the evaluation of the objective is timed.
"""
import json
import sys
import time
from typing import Any

import numpy as np
import sigpy.mri  # type: ignore
from numpy.typing import NDArray

REFERENCE_STEP, REFERENCE_ITERATIONS = 0.1, 700


def main() -> None:
    kspace, maps = np.load(sys.argv[1]), np.load(sys.argv[2])
    alpha, error, cap, *steps = map(float, sys.argv[3:])

    def objective(image: NDArray[Any]) -> float:
        misfit = np.abs(kspace.any(0) * sigpy.fft(maps * image, axes=(1, 2)) - kspace) ** 2
        slopes = [np.abs(image - np.roll(image, 1, axis)) for axis in (0, 1)]
        return float(misfit.sum(dtype=float) / 2 + alpha * np.sum(slopes, dtype=float))

    def solver(step: float | None) -> Any:
        """With a dual step, the primal one is from ‖A‖² + ‖∇‖² ≤ 9, and no norm is estimated."""
        options = {} if step is None else {"sigma": step, "tau": 1 / (9 * step)}
        return sigpy.mri.app.TotalVariationRecon(kspace, maps, alpha, max_iter=10**6,
                                                 show_pbar=False, **options)

    reference = solver(REFERENCE_STEP)
    for _ in range(REFERENCE_ITERATIONS):
        reference.alg.update()
    optimum = objective(reference.x)

    rows = []
    for step in (None, *steps):
        began = time.perf_counter()
        app = solver(step)
        seconds, reached = time.perf_counter() - began, False
        while not reached and seconds < cap:
            began = time.perf_counter()
            app.alg.update()
            seconds += time.perf_counter() - began
            reached = app.alg.iter % 2 == 0 and objective(app.x) <= optimum * (1 + error)
        rows.append({"step": step, "seconds": seconds, "iterations": app.alg.iter,
                     "reached": reached})
    json.dump(rows, sys.stdout)


if __name__ == "__main__":
    main()
