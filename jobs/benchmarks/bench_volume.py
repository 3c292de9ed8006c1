"""A 3D radial scan on one, two and four ranks; and what the steps for each sample gain."""
import re

import shot_scans
from bench_scale import UNITS, peak_bytes
from bench_trajectory import REFERENCE_ALPHA, REFERENCE_OPTIMUM, Match
from harness import Bench, figure, speed_up

TEN_ITERATIONS = ("--max-iter", 10)


def run(bench: Bench) -> None:
    side = 32 if bench.quick else 128
    problem = ["mri", bench.simulate("mri", "--sampling", "radial", "--size",
                                     f"{side}x{side}x{side}", "--coils", 8)]
    one, two = (min((bench.solve(*problem, *TEN_ITERATIONS, ranks=ranks).total for _ in range(2)),
                    key=lambda cost: cost.seconds) for ranks in (1, 2))
    one.reached = two.reached = True
    peaks = [peak_bytes(bench, *problem, "--max-iter", 2, "--tol", 0, ranks=ranks) / ranks
             for ranks in (1, 4)]
    plans = [re.findall(r"memory per rank: (\S+) (\w+)",
                        bench.pdmcc(*problem, "--dry-run", "--ranks", ranks, ranks=1)[1])[0]
             for ranks in (1, 4)]
    match = Match(bench, "reference", shot_scans.reference(bench), REFERENCE_ALPHA)
    counts = [match.solve(*options).to_error(REFERENCE_OPTIMUM).iterations
              for options in ([], ["--no-splitting", "--max-iter", 2000])]
    bench.table("volume", ["Measure", "First", "Second", "Ratio"], [
        ["time on 1 and 2 ranks", one, two, speed_up(one, two)],
        ["memory on 1 and 4 ranks", *(f"{figure(peak / 1e6)} MB" for peak in peaks),
         f"{peaks[1] / peaks[0]:.2f}"],
        ["the same from `--dry-run`",
         *(f"{figure(float(number) * UNITS[unit] / 1e6)} MB" for number, unit in plans), ""],
        ["iterations with dual and with forward steps", *counts, f"{figure(counts[1] / counts[0])}×"]])
