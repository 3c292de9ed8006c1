"""The projector of oblique sinograms against a plain Joseph ray tracer, and on two ranks."""
import math

from harness import Bench, figure

# Rings, span, greatest ring difference, views, pixels a side, and the stride of the timed views.
SCANNERS = {"8 rings at span 3, 15×192×192": (8, 3, 7, 64, 192, 2),
            "mMR at span 11, 127×344×344": (64, 11, 60, 252, 344, 51),
            "mMR at span 1, 127×344×344": (64, 1, 60, 252, 344, 150)}


def run(bench: Bench) -> None:
    program, rows = bench.program.with_name("time_oblique"), []
    for name, numbers in list(SCANNERS.items())[:1 if bench.quick else None]:
        alone, plain, difference = map(float, bench.execute(program, *numbers, "plain")[1].split())
        shared = math.inf
        for turn in range(bench.repeats):  # in turns, so that a busy spell meets both
            shared = min(shared, float(bench.execute("mpirun", "-n", 2, program, *numbers)[1]))
            if turn + 1 < bench.repeats:
                alone = min(alone, float(bench.execute(program, *numbers)[1]))
        if difference > 1e-9:
            raise RuntimeError(f"the two projectors differ by {difference:g}")
        views = len(range(0, numbers[3], numbers[5]))
        rows.append([name, *(f"{figure(1e3 * time / views)} ms" for time in (plain, alone, shared)),
                     f"{figure(plain / alone)}×", f"{figure(alone / shared)}×"])
    bench.table("pet-tracer", ["A view, there and back", "Plain Joseph", "pdmcc", "On 2 ranks",
                               "Over Joseph", "2 ranks over 1"], rows)
