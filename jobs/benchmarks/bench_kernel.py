"""The fused PDPS step against the memory triad."""
from pathlib import Path

from harness import Bench, figure

BYTES_A_PIXEL = 56  # x and both planes of y are read and written, and the data read
ITERATIONS = 60


def run(bench: Bench) -> None:
    size = 500 if bench.quick else 4000
    path = bench.simulate("denoise", "--size", size)
    source = Path(__file__).with_name("triad.c")
    bench.execute("mpicc", "-O3", "-march=native", source, "-o", "triad")
    rows = []
    for ranks in 1, 2:
        triad = float(bench.execute("mpirun", "-n", ranks, "./triad")[1])
        _, log = bench.pdmcc("denoise", path, "--method", "pdps", "--tol", 0, "--max-iter",
                             ITERATIONS, "-o", "result.h5", "--force", "--quiet", "--", "-log_view",
                             ranks=ranks)
        seconds = next(float(line.split()[3]) for line in log.splitlines()
                       if line.startswith("Sweep ")) / ITERATIONS
        rate = BYTES_A_PIXEL * size**2 / seconds
        rows.append([ranks, f"{figure(1e3 * seconds)} ms", figure(rate / 1e9), figure(triad / 1e9),
                     f"{100 * rate / triad:.0f} %", f"{75 * rate / triad:.0f} %"])
    bench.table("kernel", ["Ranks", "One step", "Its GB/s", "Triad GB/s", "Share",
                           "Share if the triad moves 32 bytes"], rows)
