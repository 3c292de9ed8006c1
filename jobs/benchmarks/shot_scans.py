"""Non-Cartesian scans in BART's files, on which pdmcc meets BART."""
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from harness import Bench

Array = NDArray[Any]


def read_cfl(stem: Path) -> Array:
    sizes = [int(word) for word in stem.with_suffix(".hdr").read_text().splitlines()[1].split()]
    return np.fromfile(stem.with_suffix(".cfl"), np.complex64).reshape(sizes[::-1]).squeeze()


def write_cfl(stem: Path, values: Array) -> None:
    stem.with_suffix(".hdr").write_text(f"# Dimensions\n{' '.join(map(str, values.shape[::-1]))}\n")
    values.astype(np.complex64).tofile(stem.with_suffix(".cfl"))


@dataclass
class Scan:
    kspace: Array      # coils, shots, samples
    trajectory: Array  # shots, samples, (kx, ky, kz)
    maps: Array        # coils, then the image's axes

    def write(self, bench: Bench, name: str) -> list[str]:
        """Returns the stems of the trajectory, k-space and the maps."""
        stems = [f"{name}-{part}" for part in ("trajectory", "kspace", "maps")]
        maps = self.maps.reshape(len(self.maps), -1, *self.maps.shape[-2:])
        for stem, values in zip(stems, (self.trajectory, self.kspace[..., None], maps)):
            write_cfl(bench.folder / stem, values)
        return stems

    def mirrored(self) -> "Scan":
        """The scan of the image reversed along every axis. BART's backward differences of that are
        pdmcc's forward ones of this, so both programs have one objective."""
        sizes = self.maps.shape[:0:-1]
        turns = sum(self.trajectory[..., axis] / size for axis, size in enumerate(sizes))
        return Scan(self.kspace * np.exp(-2j * np.pi * turns), -self.trajectory,
                    np.flip(self.maps, tuple(range(1, self.maps.ndim))))


def espirit(bench: Bench, kspace: Array, trajectory: Array, size: int, *options: object) -> Array:
    """BART's maps, from its own inverse transform of each coil."""
    write_cfl(bench.folder / "shots", kspace[..., None])
    write_cfl(bench.folder / "places", trajectory)
    bench.execute("bart", "nufft", "-i", "-t", "-d", f"{size}:{size}:1", "places", "shots", "coils")
    bench.execute("bart", "fft", "-u", 3, "coils", "gridded")
    bench.execute("bart", "ecalib", "-m1", *options, "gridded", "espirit")
    return read_cfl(bench.folder / "espirit")


def measured_shots(bench: Bench, name: str) -> tuple[Array, Array]:
    folder = bench.data / "mri" / name
    return read_cfl(folder / "kspace"), read_cfl(folder / "trajectory").real


def measured(bench: Bench, name: str, size: int) -> Scan:
    kspace, trajectory = measured_shots(bench, name)
    return Scan(kspace, trajectory, espirit(bench, kspace, trajectory, size, "-c0"))


def reference(bench: Bench) -> Scan:
    """Every fourth spoke of radial_2d and the central half of each, whose optimum is known."""
    kspace, trajectory = measured_shots(bench, "radial_2d")
    return Scan(kspace[:, ::4, 64:192], trajectory[::4, 64:192],
                read_cfl(bench.data / "mri" / "radial_2d" / "maps_128"))


def simulated(bench: Bench, side: int) -> tuple[Scan, float]:
    """With its α."""
    path = bench.simulate("mri", "--sampling", "radial", "--size", f"{side}x{side}x{side}",
                          "--coils", 8)
    with h5py.File(path) as file:
        scan = Scan(file["kspace"][()], file["trajectory"][()], file["maps"][()].astype("c8"))
        return scan, float(file.attrs["alpha"])
