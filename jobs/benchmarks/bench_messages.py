"""The cost model of docs/cluster.md, fitted to the messages that Open MPI and PETSc count.

An iteration is taken to make h halo exchanges, g exchanges of ghosts on each level of the multigrid
cycle, r reductions and t all-to-all exchanges. Runs of two lengths are subtracted, which removes
reading, set-up and writing. Nothing here is timed."""
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from harness import Bench, figure

LENGTHS = (20, 60)
RUNS = [(2, 0), (4, 1), (8, 0), (2, 1), (4, 0), (16, 1)]  # ranks, and which of a case's two sides
FEWEST_COARSE_NODES = 2048  # on a rank; smaller parts of a coarse level merge
PREDICTED_RANKS = [64, 256, 1024, 4096]
LATENCY, BANDWIDTH = 2e-6, 1e9  # assumed, in seconds a message and bytes a second and rank
# Fixed algorithms give a reduction log2 P messages a rank, and an all-to-all P - 1.
MONITORING = {"pml_monitoring_enable": 2, "pml_monitoring_enable_output": 3, "pml": "^ucx,cm",
              "coll_tuned_use_dynamic_rules": 1, "coll_tuned_allreduce_algorithm": 3,
              "coll_tuned_alltoall_algorithm": 1, "mpi_yield_when_idle": 1,
              "rmaps_base_oversubscribe": 1, "hwloc_base_binding_policy": "none"}


@dataclass
class Case:
    name: str
    modality: str
    dimension: int
    sides: tuple[int, int]
    options: list[object]
    # The values of one all-to-all over all ranks, from the side and the rank count.
    exchanged: Callable[[int, int], float]
    large_side: int
    pixel_seconds: float  # assumed, for an iteration at that side
    has_cycle: bool = True
    scattered_mask: bool = False


def nothing(side: int, ranks: int) -> float:
    return 0


CASES = [
    Case("denoise 2D", "denoise", 2, (256, 512), [], nothing, 32768, 15e-9),
    Case("denoise 3D", "denoise", 3, (32, 48), [], nothing, 1024, 25e-9),
    Case("denoise 2D, `pdps`", "denoise", 2, (256, 512), ["--method", "pdps"], nothing, 32768, 5e-9,
         has_cycle=False),
    Case("denoise 2D, `pdmcc`", "denoise", 2, (256, 512),
         ["--method", "pdmcc", "--trigger", "periodic", "--trigger-period", 10], nothing, 32768,
         10e-9, has_cycle=False),
    Case("MRI, whole lines", "mri", 2, (128, 256), [], nothing, 16384, 30e-9),
    Case("MRI, whole lines, exact step", "mri", 2, (128, 256), ["--sigma", 1],
         lambda n, p: n * (p - 1), 16384, 30e-9, has_cycle=False),
    Case("MRI, any mask", "mri", 2, (128, 256), [], lambda n, p: n * n * (p - 1) / p, 16384, 60e-9,
         scattered_mask=True),
    Case("PET 2D", "pet", 2, (128, 256), [], lambda n, p: n * n * (p - 1) / p**0.5, 4096, 2e-6),
]


def problem_file(bench: Bench, case: Case, side: int) -> Path:
    if not case.scattered_mask:
        return bench.simulate(case.modality, "--size", "x".join([str(side)] * case.dimension))
    chance = np.random.default_rng(0)
    samples = chance.normal(size=(side, side)) + 1j * chance.normal(size=(side, side))
    np.save(bench.folder / "scattered.npy", samples * (chance.random((side, side)) < 0.3))
    return bench.folder / "scattered.npy"


def traffic(bench: Bench, ranks: int, *arguments: object) -> NDArray[Any]:
    """What all ranks sent in a run: messages, then bytes; point to point, then in collectives."""
    settings: dict[str, object] = {**MONITORING, "pml_monitoring_filename": "traffic"}
    bench.execute("mpirun", "-n", ranks, bench.program, *arguments, "-o", "traffic.h5", "--force",
                  "--", "-log_view", ":traffic.csv:ascii_csv",
                  environment={f"OMPI_MCA_{key}": str(value) for key, value in settings.items()})
    total = np.zeros((2, 2))
    for rank in range(ranks):
        profile = bench.folder / f"traffic.{rank}.prof"
        for kind, size, count in re.findall(r"^([EI])\t\d+\t\d+\t(\d+) bytes\t(\d+) msgs",
                                            profile.read_text(), re.MULTILINE):
            total[:, "EI".index(kind)] += (int(count), int(size))
        profile.unlink()
    # The monitoring misses a PetscSF's persistent requests. PETSc counts them at both ends.
    for count, size in re.findall(r"^Solve,SF(?:Bcast|Reduce)Begin,(?:[^,]*,){3}([^,]*),([^,]*)",
                                  (bench.folder / "traffic.csv").read_text(), re.MULTILINE):
        total[:, 0] += (float(count) / 2, float(size) / 2)
    return total


def parts(case: Case, ranks: int) -> list[int]:
    """Ranks along each axis: slabs for MRI, else as near to cubes as powers of two allow."""
    if case.modality == "mri":
        return [ranks]
    halvings = round(math.log2(ranks))
    return [2**((halvings + axis) // case.dimension) for axis in range(case.dimension)]


def neighbours(case: Case, side: int, ranks: int) -> list[tuple[int, float]]:
    """For each level of the cycle that several ranks share: how many do, and the neighbours that
    one of them has in the mean, across corners too."""
    levels, nodes = [], side**case.dimension
    while case.has_cycle and ranks > 1:
        levels.append((ranks, math.prod(3 - 2 / count for count in parts(case, ranks)) - 1))
        nodes //= 2**case.dimension
        while ranks > 1 and nodes < FEWEST_COARSE_NODES * ranks:
            ranks //= 2
    return levels


def terms(case: Case, side: int, ranks: int, split: list[int]) -> tuple[list[float], list[float]]:
    """The messages of one halo exchange, exchange on every level, reduction and all-to-all, and the
    bytes of the first, of merging ranks and of the last, over all ranks."""
    faces = sum(2 * (count - 1) * ranks / count for count in split)
    ghosts = sum(sharing * count for sharing, count in neighbours(case, side, ranks))
    surface = sum(2 * (count - 1) * side**(case.dimension - 1) for count in split)
    return ([faces, ghosts, ranks * math.log2(ranks), ranks * (ranks - 1)],
            [8 * surface, 8 * FEWEST_COARSE_NODES * (ranks - 1) * case.has_cycle,
             8 * case.exchanged(side, ranks)])


def fit(features: NDArray[Any], measured: NDArray[Any]) -> tuple[NDArray[Any], float]:
    """Non-negative coefficients with the least relative error, and the largest such error.
    Halos and ghosts, the first terms, go point to point; reductions are collectives; all-to-alls,
    the last term, may be either."""
    totals = measured.sum(axis=1)
    scaled, count = features / totals[:, None], features.shape[1]
    coefficients = np.zeros(count)
    for kind, used in enumerate([[0, 1, 3], [2, 3]] if count == 4 else [[0, 1, 2], [2]]):
        coefficients[used] += nnls(scaled[:, used], measured[:, kind] / totals)[0]
    return coefficients, float(np.abs(scaled @ coefficients - 1).max())


def fit_case(bench: Bench, case: Case) -> list[tuple[NDArray[Any], float]]:
    """The fit of the messages, then that of the bytes."""
    features, measured = [], []
    for ranks, which in RUNS[:3] if bench.quick else RUNS:
        solve = [case.modality, problem_file(bench, case, case.sides[which]), *case.options,
                 "--alpha", 5, "--tol", 0]
        plan = bench.pdmcc(*solve, "--dry-run", "--ranks", ranks, ranks=1)[1]
        split = [int(count) for count in re.findall(r"\n +0 +\S+ +(\S+)", plan)[0].split("x")]
        short, long = (traffic(bench, ranks, *solve, "--max-iter", length) for length in LENGTHS)
        features.append(terms(case, case.sides[which], ranks, split))
        measured.append((long - short) / (LENGTHS[1] - LENGTHS[0]))
    return [fit(np.array([row[kind] for row in features]), np.array(measured)[:, kind])
            for kind in range(2)]


def predict(case: Case, ranks: int, messages: NDArray[Any], volume: NDArray[Any]) -> str:
    counts, sizes = terms(case, case.large_side, ranks, parts(case, ranks))
    # All wait for a rank that has a part of every level.
    counts[1] = ranks * sum(count for _, count in neighbours(case, case.large_side, ranks))
    computing = case.pixel_seconds * case.large_side**case.dimension
    waiting = LATENCY * float(messages @ counts) + float(volume @ sizes) / BANDWIDTH
    return f"{100 * computing / (computing + waiting):.0f} %"


def run(bench: Bench) -> None:
    fitted, predicted = [], []
    for case in CASES:
        (messages, message_error), (volume, volume_error) = fit_case(bench, case)
        fitted.append([case.name, *(f"{value:.2f}" for value in [*messages, *volume]),
                       f"{100 * message_error:.0f} %, {100 * volume_error:.0f} %"])
        predicted.append([f"{case.name}, {case.large_side}{'²³'[case.dimension - 2]}",
                          figure(1e9 * case.pixel_seconds),
                          *(predict(case, ranks, messages, volume) for ranks in PREDICTED_RANKS)])
    bench.table("messages", ["Iteration", *"hgrtuwv", "Worst misfit: messages, bytes"], fitted,
                timed=False)
    bench.table("predicted-efficiency",
                ["Problem", "Assumed c, ns", *(f"{ranks} ranks" for ranks in PREDICTED_RANKS)],
                predicted, timed=False)
