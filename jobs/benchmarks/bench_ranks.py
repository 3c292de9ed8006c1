"""Two ranks against one, on a large problem of each grid modality."""
from harness import Bench, figure

CASES = ["denoise 4000", "mri 2048x1732", "mri 768 --coils 8", "pet 1024"]


def run(bench: Bench) -> None:
    rows = []
    for modality, size, *options in map(str.split, CASES):
        size = "128" if bench.quick else size
        path = bench.simulate(modality, "--size", size, *options)
        one, two = (bench.solve(modality, path, ranks=ranks).attributes for ranks in (1, 2))
        rows.append([" ".join([modality, size, *options]), two["iterations"],
                     *(f"{figure(each['solve_seconds'])} s" for each in (one, two)),
                     f"{figure(one['solve_seconds'] / two['solve_seconds'])}×"])
    bench.table("ranks", ["Problem", "Iterations", "1 rank", "2 ranks", "Speed-up"], rows)
