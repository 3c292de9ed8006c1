"""The measured 8-coil brain, on which pdmcc meets other MRI programs."""
from pathlib import Path

from harness import Bench, Run

ALPHA = 0.003
ERROR = 1e-4
OPTIMUM = 9.961480  # isotropic total variation, periodic forward differences


def files(bench: Bench) -> tuple[Path, Path]:
    """K-space and maps."""
    folder = bench.data / "mri"
    return folder / "brain_8coil_poisson.npy", folder / "brain_8coil_maps.npy"


def fastest_solve(bench: Bench) -> Run:
    """The best of a few runs with no option but the problem's own."""
    kspace, maps = files(bench)
    runs = [bench.solve("mri", kspace, "--maps", maps, "--alpha", ALPHA, "--boundary", "periodic")
            for _ in range(1 if bench.quick else 5)]
    return min(runs, key=lambda run: run.wall_seconds)
