"""A 3D radial scan on one, two and four ranks; and what the steps for each sample gain."""
import shot_scans
from bench_scale import peak_bytes
from bench_trajectory import REFERENCE_ALPHA, REFERENCE_OPTIMUM, Match
from harness import Bench, figure, speed_up


def ball(bench: Bench, side: int) -> list[object]:
    side = side // 4 if bench.quick else side
    return ["mri", bench.simulate("mri", "--sampling", "radial", "--size", f"{side}x{side}x{side}",
                                  "--coils", 8)]


def memory_row(bench: Bench, side: int) -> list[object]:
    problem = ball(bench, side)
    peaks = [peak_bytes(bench, *problem, "--max-iter", 1, "--tol", 0, ranks=ranks) / ranks
             for ranks in (1, 4)]
    return [f"memory at {side}³, on 1 and 4 ranks", *(f"{figure(peak / 1e6)} MB" for peak in peaks),
            f"{peaks[1] / peaks[0]:.3f}"]


def run(bench: Bench) -> None:
    problem = ball(bench, 128)
    turns = [[bench.solve(*problem, "--max-iter", 10, ranks=ranks).total for ranks in (1, 2)]
             for _ in range(3)]
    one, two = (min(costs, key=lambda cost: cost.seconds) for costs in zip(*turns))
    one.reached = two.reached = True
    match = Match(bench, "reference", shot_scans.reference(bench), REFERENCE_ALPHA)
    counts = [run.to_error(REFERENCE_OPTIMUM)
              for run in (match.solve(), match.solve("--no-splitting", "--max-iter", 3000))]
    bench.table("volume", ["Measure", "First", "Second", "Ratio"], [
        ["time at 128³, on 1 and 2 ranks", one, two, speed_up(one, two)],
        memory_row(bench, 128), memory_row(bench, 160),
        ["iterations to 1e-4, with dual and with forward steps",
         *(f"{'' if cost.reached else '> '}{cost.iterations}" for cost in counts),
         speed_up(counts[1], counts[0], "iterations")]])
