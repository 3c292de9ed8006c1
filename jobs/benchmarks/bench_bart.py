"""pdmcc against `bart pics` on the brain: whole processes, to an objective error of 1e-4.

BART has no stopping rule of this kind, so it is given its best penalty, its best thread count and
the fewest iterations that suffice. Its objective has backward differences.
"""
import shutil
from typing import Any

import numpy as np
from numpy.typing import NDArray

import brain
from duel import ERROR
from harness import Bench, Unavailable, figure

BART_OPTIMUM = 9.960505
PENALTIES = 0.05, 0.1, 0.2
MOST_ITERATIONS = 80
ROUNDS = 5


def write_cfl(bench: Bench, name: str, values: NDArray[Any]) -> None:
    coils, rows, columns = values.shape
    (bench.folder / f"{name}.hdr").write_text(f"# Dimensions\n{columns} {rows} 1 {coils}\n")
    values.astype(np.complex64).tofile(bench.folder / f"{name}.cfl")


def objective_error(image: NDArray[Any], kspace: NDArray[Any], maps: NDArray[Any]) -> float:
    """Of the image or of its negative: BART's transform has the other sign at some sizes."""
    coil_images = np.fft.ifftshift(maps * image, (1, 2))
    spectra = kspace.any(0) * np.fft.fftshift(np.fft.fft2(coil_images, norm="ortho"), (1, 2))
    misfit = min(float((np.abs(sign * spectra - kspace) ** 2).sum()) for sign in (1, -1))
    slopes = np.stack([image - np.roll(image, 1, axis) for axis in (0, 1)])
    variation = float(np.sqrt((np.abs(slopes) ** 2).sum(0)).sum())
    return (misfit / 2 + brain.ALPHA * variation) / BART_OPTIMUM - 1


def run(bench: Bench) -> None:
    if shutil.which("bart") is None:
        raise Unavailable("bart is not installed")
    kspace, maps = (np.load(path).astype(complex) for path in brain.files(bench))
    write_cfl(bench, "kspace", kspace)
    write_cfl(bench, "maps", maps)

    def pics(penalty: float, iterations: int, threads: int = 2) -> tuple[float, float]:
        seconds, _ = bench.execute("bart", "pics", "-w", 1, "-R", f"T:3:0:{brain.ALPHA}", "-u",
                                   penalty, "-i", iterations, "kspace", "maps", "image",
                                   environment={"OMP_NUM_THREADS": str(threads)})
        image = np.fromfile(bench.folder / "image.cfl", np.complex64).reshape(kspace.shape[1:])
        return seconds, objective_error(image.astype(complex), kspace, maps)

    def tune() -> tuple[float, int, int]:
        penalty = min(PENALTIES, key=lambda value: pics(value, 50)[1])
        too_few, enough = 20, MOST_ITERATIONS
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            too_few, enough = ((too_few, middle) if pics(penalty, middle)[1] <= ERROR
                               else (middle, enough))
        return penalty, enough, min((1, 2), key=lambda threads: pics(penalty, enough, threads))

    penalty, iterations, threads = (0.1, 50, 2) if bench.quick else bench.remembered("bart", tune)
    programs = {"pdmcc, 2 ranks": (bench, 2), "pdmcc, 1 rank": (bench, 1),
                "pdmcc 0.1.0, 2 ranks": (bench.release(), 2)}
    problem = brain.problem(bench)
    rounds = [(pics(penalty, iterations, threads),
               [each.solve(*problem, ranks=ranks) for each, ranks in programs.values()])
              for _ in range(1 if bench.quick else ROUNDS)]
    seconds, error = min(theirs for theirs, _ in rounds)
    rows = [[f"`bart pics -u {penalty}`, `OMP_NUM_THREADS={threads}`", iterations, f"{error:.1e}",
             f"{figure(seconds)} s", ""]]
    for name, runs in zip(programs, zip(*(ours for _, ours in rounds))):
        best = min(runs, key=lambda run: run.wall_seconds)
        rows.append([name, best.total.iterations, f"{best.errors(brain.OPTIMUM)[-1]:.1e}",
                     f"{figure(best.wall_seconds)} s", f"{figure(seconds / best.wall_seconds)}×"])
    bench.table("bart", ["Program", "Iterations", "Error", "Whole process", "Sooner"], rows)
