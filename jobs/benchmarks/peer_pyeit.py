"""pyEIT's JAC on one pair of frames, with the prior that suits their noise.

Arguments: a file with `full` and `empty` (drives × channels, NaN where not measured) and `skip`;
and the file to write. Prints the prior's exponent, its weight, and the frames a second.
"""
import sys
import timeit
from typing import Any

import numpy as np
import pyeit.mesh
from numpy.typing import NDArray
from pyeit.eit.fem import EITForward
from pyeit.eit.jac import JAC
from pyeit.eit.protocol import PyEITProtocol

Values = NDArray[Any]
CELL, FINE_CELL = 0.06, 0.045
EXPONENTS, WEIGHTS = np.linspace(0, 1, 5), np.geomspace(1e-2, 100, 13)
OUTLIER = 5
ERROR_OVER_NOISE = 3  # reciprocity does not show a wrong shape, or electrodes that move


def lungs(mesh: Any) -> Values:
    """1 within two ellipses, on each cell. pyEIT has electrode 1 on −x, and here it is on top."""
    y, x = (mesh.node[mesh.element].mean(axis=1)[:, :2] * (-1, 1)).T
    return np.asarray(np.hypot((abs(x) - 0.45) / 0.25, y / 0.45) < 1, dtype=float)


def tune(jacobian: Values, changes: Values, truth: Values) -> tuple[float, float]:
    """The exponent and weight whose images correlate best with the truth."""
    def score(exponent: float, weight: float) -> float:
        smoothed = jacobian / (jacobian**2).sum(axis=0) ** exponent
        gram = smoothed @ jacobian.T + weight * np.eye(len(jacobian))
        images = -np.linalg.solve(gram, changes.T).T @ smoothed
        return float(np.corrcoef(truth, images)[0, 1:].mean())

    return max(((exponent, weight) for exponent in EXPONENTS for weight in WEIGHTS),
               key=lambda pair: score(*pair))


def main() -> None:
    given = np.load(sys.argv[1])
    measured, count = np.isfinite(given["full"]), len(given["full"])
    pairs = np.c_[np.arange(count), (np.arange(count) + given["skip"] + 1) % count]
    protocol = PyEITProtocol(pairs, np.array([pairs[row, ::-1] for row in measured]),
                             measured.ravel())
    table = given["full"] / given["empty"] - 1
    change, noise = table[measured], ((table - table.T) / np.sqrt(2))[measured]
    sound = abs(change) < OUTLIER * np.percentile(abs(change), 90)  # a user would drop the rest
    sound &= abs(noise) < OUTLIER * np.percentile(abs(noise), 90)

    mesh, fine = (pyeit.mesh.create(count, h0=cell) for cell in (CELL, FINE_CELL))
    forward, solver = EITForward(fine, protocol), JAC(mesh, protocol)
    jacobian, uniform = solver.fwd.compute_jac(normalize=True)
    signs = np.sign(uniform)
    empty, full = (forward.solve_eit(1 - fall * lungs(fine)) for fall in (0, 0.1))
    simulated = (full / empty - 1)[sound]
    simulated *= np.linalg.norm(change[sound]) / np.linalg.norm(simulated)
    flips = ERROR_OVER_NOISE * np.random.default_rng(0).choice([-1, 1], (8, sound.sum()))
    exponent, weight = tune(jacobian[sound], signs[sound] * (simulated + flips * noise[sound]),
                            -lungs(mesh))

    solver.setup(p=exponent, lamb=weight, method="kotre", jac_normalized=True)
    solver.H = solver._compute_h(solver.J[sound], exponent, weight, "kotre")
    before, after = signs[sound], (signs * (1 + change))[sound]
    seconds = min(timeit.repeat(lambda: solver.solve(after, before, normalize=True), number=100))
    np.savez(sys.argv[2], points=mesh.node[:, [1, 0]] * (1, -1), cells=mesh.element,
             image=solver.solve(after, before, normalize=True))
    print(exponent, weight, 100 / seconds)


if __name__ == "__main__":
    main()
