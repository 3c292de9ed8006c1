"""A PET projection pair against ASTRA's CPU projector, and on two ranks against one."""
import re
from pathlib import Path

from harness import Bench, figure

ROUNDS = 5


def operator_costs(log: str) -> tuple[int, float]:
    """From PETSc's -log_view: the projection pairs of a run, and the mean seconds of one."""
    counts, seconds = [], 0.0
    for event in ("Project", "Backproject"):
        stages = re.findall(rf"^{event} +(\d+) +\S+ +(\S+)", log, re.MULTILINE)
        counts.append(sum(int(count) for count, _ in stages))
        seconds += sum(float(time) for _, time in stages) / counts[-1]
    return max(counts), seconds


def pair_seconds(bench: Bench, problem: Path, ranks: int) -> float:
    """Inside a solve, on the slowest rank, with the exchange between the ranks."""
    _, log = bench.pdmcc("pet", problem, "-o", "result.h5", "--force", "--quiet", "--tol", 0,
                         "--max-iter", 20, "--", "-log_view", ranks=ranks)
    return operator_costs(log)[1]


def run(bench: Bench) -> None:
    size = 128 if bench.quick else 512
    problem = bench.simulate("pet", "--size", size, "--views", size, "--bins", size)
    rounds = [[pair_seconds(bench, problem, ranks) for ranks in (1, 2)] for _ in range(ROUNDS)]
    alone, shared = (min(times[column] for times in rounds) for column in (0, 1))
    _, printed = bench.execute(bench.peer_python("astra-toolbox"),
                               Path(__file__).with_name("peer_astra.py"), size, ROUNDS)
    astra = float(printed.split()[-1])
    header = [f"{size}² pixels, {size} views of {size} bins", "Projection pair", "Speed-up"]
    bench.table("projector", header, [
        ["ASTRA `linear`, single precision, 1 core", f"{figure(1e3 * astra)} ms", ""],
        ["pdmcc, 1 rank", f"{figure(1e3 * alone)} ms", f"{figure(astra / alone)}× ASTRA"],
        ["pdmcc, 2 ranks", f"{figure(1e3 * shared)} ms", f"{figure(alone / shared)}× 1 rank"]])
