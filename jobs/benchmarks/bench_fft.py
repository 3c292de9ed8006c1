"""Each hand-written part of decomp/fft against FFTW alone with its best plan."""
from harness import Bench, figure

# What a row tries, its ranks and its size.
CASES = [("Lanes: a factor of 23", 1, [230]), ("Lanes: 11 · 53", 1, [583]),
         ("Lanes: the largest factor, 127", 1, [2032]),
         ("Lanes: short, with many odd factors", 1, [180]),
         ("Bluestein: a prime", 1, [1009]), ("Bluestein: 4 · 433", 1, [1732]),
         ("Transposition, with FFTW's lines", 2, [1024, 1024]),
         ("The brain's size", 2, [230, 180])]


def run(bench: Bench) -> None:
    rows, timer = [], bench.program.with_name("time_fft")
    for title, ranks, size in CASES[::7] if bench.quick else CASES:
        _, printed = bench.execute("mpirun", "-n", ranks, timer, *size)
        ours, theirs = map(float, printed.split())
        rows.append([title, "×".join(map(str, size)), figure(1e6 * ours), figure(1e6 * theirs),
                     f"{figure(theirs / ours)}×"])
    bench.table("fft", ["Case", "Size", "pdmcc, µs", "FFTW, µs", "Sooner"], rows)
