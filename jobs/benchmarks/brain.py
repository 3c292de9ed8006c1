"""The measured 8-coil brain, on which pdmcc meets other MRI programs."""
from pathlib import Path

from harness import Bench

ALPHA = 0.003
OPTIMUM = 9.961480  # isotropic total variation, periodic forward differences


def files(bench: Bench) -> tuple[Path, Path]:
    """K-space and maps."""
    folder = bench.data / "mri"
    return folder / "brain_8coil_poisson.npy", folder / "brain_8coil_maps.npy"


def problem(bench: Bench) -> list[object]:
    kspace, maps = files(bench)
    return ["mri", kspace, "--maps", maps, "--alpha", ALPHA, "--boundary", "periodic"]
