"""Two ranks against one, on each grid modality."""
from harness import Bench, speed_up

CASES = ["denoise 3000", "mri 2048x1732", "mri 512 --coils 8", "pet 400"]


def run(bench: Bench) -> None:
    rows = []
    for modality, size, *options in map(str.split, CASES):
        size = "64" if bench.quick else size
        path = bench.simulate(modality, "--size", size, *options)
        one, two = (bench.solve(modality, path, ranks=ranks).total for ranks in (1, 2))
        rows.append([f"`{' '.join([modality, size, *options])}`", two.iterations, one, two,
                     speed_up(one, two)])
    bench.table("ranks", ["Problem", "Iterations", "1 rank", "2 ranks", "Sooner"], rows)
