"""The cost model of docs/cluster.md, fitted to the messages that are counted in real runs.

An iteration is taken to make h halo exchanges, g exchanges of ghosts on each level of the multigrid
cycle, r reductions and t of the data term's own exchanges. Runs of two lengths are subtracted,
which removes reading, set-up and writing. The fit is then checked on more ranks. Nothing is timed.
"""
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable

import h5py
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from harness import Bench, figure

LENGTHS = (10, 30)
RUNS = [(2, 0), (4, 1), (8, 0), (4, 0), (16, 1), (2, 1)]  # ranks, and which of a case's two sizes
CHECK = (64, 1)
FEWEST_COARSE_NODES = 2048  # on a rank; smaller parts of a coarse level merge
PREDICTED_RANKS = [64, 256, 1000, 4096]
LATENCY, BANDWIDTH = 2e-6, 1e9  # assumed, in seconds a message and bytes a second and rank
# Fixed algorithms give a reduction log2 P messages a rank, and an all-to-all P - 1.
MONITORING = {"pml_monitoring_enable": 2, "pml_monitoring_enable_output": 3, "pml": "^ucx,cm",
              "coll_tuned_use_dynamic_rules": 1, "coll_tuned_allreduce_algorithm": 3,
              "coll_tuned_alltoall_algorithm": 1, "mpi_yield_when_idle": 1,
              "rmaps_base_oversubscribe": 1, "hwloc_base_binding_policy": "none"}


@dataclass
class Size:
    shape: tuple[int, ...]
    simulate: str = ""  # further options
    coils: int = 1
    sinogram: tuple[int, int, int] = (1, 1, 1)  # planes, views, bins
    steps: int = 1  # on the image in an iteration: one for each subset

    @property
    def pixels(self) -> int:
        return math.prod(self.shape)


@dataclass
class Layout:
    """How ranks share a problem."""
    parts: list[int]  # along each axis
    messages: float = 0  # of one of the data term's exchanges, from all ranks
    values: float = 0  # in them, of 8 bytes
    balance: float = 1  # the mean work of a rank over the most


def blocks(shape: tuple[int, ...], ranks: int, cut: int) -> list[int]:
    """The program's choice of ranks along the last `cut` axes: see decomp/grid/partition.c."""
    def cost(parts: list[int]) -> float:
        lengths = [math.ceil(n / count) for n, count in zip(shape, parts)]
        charges = zip([4, 4.5, 12][-len(shape):], lengths, parts)
        return math.prod(lengths) * (1 + sum(c / n for c, n, count in charges if count > 1))

    divisors = [n for n in range(ranks, 0, -1) if ranks % n == 0]
    return min(([z, y, ranks // (z * y)][-len(shape):] for z in (divisors if cut == 3 else [1])
                for y in divisors if ranks % (z * y) == 0), key=cost)


def evenness(shape: tuple[int, ...], parts: list[int]) -> float:
    return math.prod(n / count / math.ceil(n / count) for n, count in zip(shape, parts))


def boxes(size: Size, ranks: int) -> Layout:
    parts = blocks(size.shape, ranks, len(size.shape))
    return Layout(parts, balance=evenness(size.shape, parts))


def slabs(size: Size, ranks: int) -> Layout:
    return Layout([ranks, 1], balance=evenness(size.shape, [ranks, 1]))


def transposed_slabs(size: Size, ranks: int) -> Layout:
    layout = slabs(size, ranks)
    layout.messages, layout.values = ranks * (ranks - 1), size.pixels * (ranks - 1) / ranks
    return layout


def parallel_beams(size: Size, ranks: int) -> Layout:
    layout = boxes(size, ranks)
    layout.messages, layout.values = ranks * (ranks - 1), size.pixels * (ranks - 1) / ranks**0.5
    return layout


def coil_groups(size: Size, ranks: int) -> Layout:
    """Groups share out the coils, as in src/problems/mri/trajectory/share.c. Each fetches the image
    from its owners, and transposes the oversampled planes of up to four coils at a time."""
    oversampling, halo, fewest_planes = 1.5, 6, 8
    side, groups = size.shape[0], 1
    for more in range(2, size.coils + 1):
        if ranks % more == 0 and ranks // groups > max(side // fewest_planes, 1):
            groups = more
    members, coils = ranks // groups, math.ceil(size.coils / groups)
    parts = [ranks, 1, 1] if groups == 1 else blocks(size.shape, ranks, 3)
    owners = ranks / parts[0] * max(parts[0] / members, 1) * (groups > 1)
    planes = (oversampling + halo * members / side) * (members - 1) / members
    return Layout(parts, ranks * ((members - 1) * math.ceil(coils / 4) + owners),
                  size.pixels * (size.coils * planes + 2 * groups * (groups > 1)),
                  evenness((side, size.coils), [members, groups]))


def columns(size: Size, ranks: int) -> Layout:
    """In each view, a rank's column of the image casts a shadow on the bins of a few owners."""
    parts = blocks(size.shape, ranks, 2)
    planes, views, bins = size.sinogram
    shadow = bins * 2 / math.pi * sum(1 / count + 1 / size.shape[-1] for count in parts[1:])
    owners = min(1 + (shadow - 1) * min(ranks / bins, 1), ranks)
    return Layout(parts, views * owners * (ranks - 1), views * planes * shadow * (ranks - 1),
                  evenness(size.shape, parts))


@dataclass
class Case:
    name: str
    modality: str
    layout: Callable[[Size, int], Layout]
    sizes: tuple[Size, Size]
    large_name: str
    large: Size
    pixel_seconds: float  # of one core in an iteration, scaled from the timed benchmarks


def squares(side: int) -> tuple[Size, Size]:
    return Size((side, side)), Size((2 * side, 2 * side))


def radial(side: int, coils: int) -> Size:
    return Size((side,) * 3, f"--sampling radial --coils {coils}", coils)


def rings(side: int, count: int) -> Size:
    return Size((2 * count - 1, side, side), f"--rings {count}",
                sinogram=(count**2, 3 * side // 4, side))


CASES = [
    Case("denoise 2D", "denoise", boxes, squares(256), "32768²", Size((32768,) * 2), 18e-9),
    Case("denoise 3D", "denoise", boxes, (Size((48,) * 3), Size((64,) * 3)), "2048³",
         Size((2048,) * 3), 28e-9),
    Case("MRI, whole lines", "mri", slabs, squares(128), "16384²", Size((16384,) * 2), 30e-9),
    Case("MRI, any mask", "mri", transposed_slabs, squares(128), "16384²", Size((16384,) * 2),
         60e-9),
    Case("MRI, 3D radial", "mri", coil_groups, (radial(32, 4), radial(48, 8)), "256³ with 32 coils",
         radial(256, 32), 2.9e-6),
    Case("PET 2D", "pet", parallel_beams, squares(128), "4096²", Size((4096,) * 2), 2e-6),
    Case("PET 3D", "pet", columns, (rings(48, 6), rings(64, 8)), "an mMR frame at span 11",
         Size((127, 344, 344), sinogram=(837, 252, 344), steps=32), 1.3e-6),
]


def problem_file(bench: Bench, case: Case, size: Size) -> Path:
    if case.layout is not transposed_slabs:
        shape = size.shape[-1:] if case.layout is columns else size.shape
        return bench.simulate(case.modality, "--size", "x".join(map(str, shape)),
                              *size.simulate.split())
    chance = np.random.default_rng(0)
    samples = chance.normal(size=size.shape) + 1j * chance.normal(size=size.shape)
    np.save(bench.folder / "scattered.npy", samples * (chance.random(size.shape) < 0.3))
    return bench.folder / "scattered.npy"


def traffic(bench: Bench, ranks: int, *arguments: object) -> NDArray[Any]:
    """The messages and the bytes that all ranks sent in a run."""
    settings: dict[str, object] = {**MONITORING, "pml_monitoring_filename": "traffic"}
    counter = bench.folder / "count_persistent.so"
    if not counter.exists():
        source = Path(__file__).with_name("count_persistent.c")
        bench.execute("mpicc", "-O2", "-shared", "-fPIC", source, "-o", counter)
    bench.execute("mpirun", "-n", ranks, "-x", f"LD_PRELOAD={counter}", bench.program, *arguments,
                  "-o", "traffic.h5", "--force",
                  environment={f"OMPI_MCA_{key}": str(value) for key, value in settings.items()})
    total = np.zeros(2)
    for rank in range(ranks):
        for name in "traffic", "persistent":
            profile = bench.folder / f"{name}.{rank}.prof"
            for size, count in re.findall(r"^[EI]\t\d+\t\d+\t(\d+) bytes\t(\d+) msgs",
                                          profile.read_text(), re.MULTILINE):
                total += (int(count), int(size))
            profile.unlink()
    return total


def count(bench: Bench, case: Case, size: Size, ranks: int) -> list[float]:
    """The messages and bytes of an iteration, and its steps."""
    solve = [case.modality, problem_file(bench, case, size), "--tol", 0,
             "--checkpoint-every", 0]
    if case.modality == "denoise" or case.layout in (slabs, transposed_slabs, parallel_beams):
        solve += ["--alpha", 5]  # large enough for the multigrid cycle
    short, long = (traffic(bench, ranks, *solve, "--max-iter", length) for length in LENGTHS)
    with h5py.File(bench.folder / "traffic.h5") as result:
        steps = result["state/scalars"].attrs.get("subsets", 1)
    return [*map(float, (long - short) / (LENGTHS[1] - LENGTHS[0])), max(float(steps), 1)]


def levels(size: Size, parts: list[int]) -> list[tuple[int, float]]:
    """For each level of the cycle that several ranks share: how many do, and the neighbours that
    one of them has in the mean. They lie across corners too, and ghosts are four nodes deep."""
    found, shape = [], list(size.shape)
    while math.prod(parts) > 1:
        reach = [min(math.ceil(4 * p / n), p - 1) for n, p in zip(shape, parts)]
        found.append((math.prod(parts),
                      math.prod(1 + 2 * r - r * (r + 1) / p for r, p in zip(reach, parts)) - 1))
        shape, parts = [(n + 1) // 2 for n in shape], list(parts)
        while 1 < math.prod(parts) > math.prod(shape) / FEWEST_COARSE_NODES:
            thinnest = min((shape[a] / p, a) for a, p in enumerate(parts) if p > 1)[1]
            parts[thinnest] = (parts[thinnest] + 1) // 2
    return found


def terms(case: Case, size: Size, ranks: int, steps: float) -> list[list[float]]:
    """Over all ranks: the messages of one halo exchange, exchange on every level, reduction and
    exchange of the data term; then the bytes of the first, of merging ranks and of the last."""
    layout = case.layout(size, ranks)
    faces = sum(2 * (p - 1) * ranks / p for p in layout.parts)
    ghosts = sum(sharing * near for sharing, near in levels(size, layout.parts))
    surface = sum(2 * (p - 1) * size.pixels / n for n, p in zip(size.shape, layout.parts))
    return [[steps * faces, steps * ghosts, ranks * math.log2(ranks), layout.messages],
            [8 * steps * surface, 8 * steps * FEWEST_COARSE_NODES * (ranks - 1),
             8 * layout.values]]


def fit_case(bench: Bench, case: Case) -> tuple[list[NDArray[Any]], list[float], list[float]]:
    """For messages and for bytes: non-negative coefficients with the least relative error, the
    largest such error, and the error in the run that was not fitted."""
    fitted = RUNS[:3] if bench.quick else RUNS
    runs = fitted + [CHECK] * (not bench.quick)
    scaled: list[list[NDArray[Any]]] = [[], []]
    for ranks, which in runs:
        *counted, steps = count(bench, case, case.sizes[which], ranks)
        for kind, row in enumerate(terms(case, case.sizes[which], ranks, steps)):
            scaled[kind].append(np.array(row) / counted[kind])
    fits = [nnls(np.array(rows[:len(fitted)]), np.ones(len(fitted)))[0] for rows in scaled]
    errors = [np.array(rows) @ fit - 1 for rows, fit in zip(scaled, fits)]
    return (fits, [abs(error[:len(fitted)]).max() for error in errors],
            [miss for error in errors for miss in error[len(fitted):]])


def predict(case: Case, ranks: int, fits: list[NDArray[Any]]) -> str:
    size, layout = case.large, case.layout(case.large, ranks)
    messages, volume = terms(case, size, ranks, size.steps)
    # All wait for a rank that has a part of every level.
    messages[1] = size.steps * ranks * sum(near for _, near in levels(size, layout.parts))
    computing = case.pixel_seconds * size.pixels
    waiting = LATENCY * float(fits[0] @ messages) + float(fits[1] @ volume) / BANDWIDTH
    seconds = (computing / layout.balance + waiting) / ranks
    return f"{figure(1e3 * seconds)} ms, {100 * computing / ranks / seconds:.0f} %"


def run(bench: Bench) -> None:
    fitted, predicted = [], []
    for case in CASES:
        fits, misfits, misses = fit_case(bench, case)
        fitted.append([case.name, *(f"{value:.2f}" for fit in fits for value in fit),
                       ", ".join(f"{100 * error:.0f} %" for error in misfits),
                       ", ".join(f"{100 * error:+.0f} %" for error in misses)])
        predicted.append([f"{case.name}, {case.large_name}", figure(1e9 * case.pixel_seconds),
                          *(predict(case, ranks, fits) for ranks in PREDICTED_RANKS)])
    bench.table("messages", ["Iteration", *"hgrtuwv", "Worst misfit: messages, bytes",
                             f"Error on {CHECK[0]} ranks"], fitted, timed=False)
    bench.table("predicted-efficiency",
                ["Problem", "Assumed c, ns", *(f"{ranks} ranks" for ranks in PREDICTED_RANKS)],
                predicted, timed=False)
