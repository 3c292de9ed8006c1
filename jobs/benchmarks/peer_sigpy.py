"""SigPy's primal-dual solver on pdmcc's objective: isotropic TV of periodic forward differences.

Arguments: k-space, maps, α, the objective to reach, the most iterations, and the dual step. Prints
the seconds, the iterations and the last objective. The import and the objectives are not timed.
"""
import sys
import time
from typing import Any

import numpy as np
import sigpy.mri
from numpy.typing import NDArray


def lengths(slopes: NDArray[Any]) -> NDArray[Any]:
    return np.sqrt((slopes.real**2 + slopes.imag**2).sum(0))


def main() -> None:
    kspace, maps = np.load(sys.argv[1]), np.load(sys.argv[2])
    alpha, goal, most, step = map(float, sys.argv[3:])
    shape = maps.shape[1:]

    def shrink(weight: float, slopes: NDArray[Any]) -> NDArray[Any]:
        return slopes * (1 - alpha * weight / np.maximum(lengths(slopes), alpha * weight))

    began = time.perf_counter()
    model = sigpy.mri.linop.Sense(maps, weights=kspace.any(0).astype(np.float32))
    gradient = sigpy.linop.Vstack([
        sigpy.linop.Reshape([1, *shape], shape)
        * (sigpy.linop.Circshift(shape, [-1], axes=[axis]) - sigpy.linop.Identity(shape))
        for axis in (0, 1)], axis=0)
    penalty = sigpy.prox.Prox(gradient.oshape)
    penalty._prox = shrink
    # The primal step is from ‖A‖² + ‖∇‖² ≤ 9, so that no norm is estimated.
    app = sigpy.app.LinearLeastSquares(model, kspace, proxg=penalty, G=gradient, sigma=step,
                                       tau=1 / (9 * step), solver="PrimalDualHybridGradient",
                                       max_iter=int(most), show_pbar=False)
    seconds, objective = time.perf_counter() - began, np.inf
    while objective > goal and app.alg.iter < most:
        began = time.perf_counter()
        app.alg.update()
        seconds += time.perf_counter() - began
        objective = ((np.abs(model(app.x) - kspace) ** 2).sum(dtype=float) / 2
                     + alpha * lengths(gradient(app.x)).sum(dtype=float))
    print(seconds, app.alg.iter, objective)


if __name__ == "__main__":
    main()
