"""The manual's pictures of MRI and denoising: measured scans, and the usual mistakes."""
from typing import Any, Mapping

import h5py
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from harness import Bench

Array = NDArray[Any]


def draw(bench: Bench, name: str, panels: Mapping[str, Array], side: float = 2.0) -> None:
    picture = Figure(figsize=(side * len(panels), side + 0.3), layout="constrained")
    for axis, (title, image) in zip(picture.subplots(1, len(panels)), panels.items()):
        axis.imshow(abs(image), cmap="gray", vmin=0, vmax=np.percentile(abs(image), 99.7))
        axis.set_title(title, fontsize=10)
        axis.set_axis_off()
    bench.save(picture, name)


def solved(bench: Bench, *arguments: object) -> Array:
    with h5py.File(bench.solve(*arguments, "--max-iter", 150, ranks=1).path) as result:
        return np.asarray(result["image"])


def saved(bench: Bench, name: str, values: Array) -> str:
    np.save(bench.folder / name, values)
    return f"{name}.npy"


def measured_trajectories(bench: Bench) -> None:
    grid, lungs = (solved(bench, "mri", folder / "kspace.cfl", "--trajectory",
                          folder / "trajectory.cfl")
                   for folder in (bench.data / "mri" / name for name in ("spiral_2d", "radial_3d")))
    draw(bench, "mri-trajectories", {"spiral, 192²": grid[32:160, 32:160], "3D radial, 64³":
                                     lungs[32].T[::-1], "the same, across": lungs[..., 32]}, 3)


def mri_mistakes(bench: Bench) -> None:
    lines = bench.simulate("mri", "--size", 160, "--coils", 4, "--noise", 0.04)
    spokes = bench.simulate("mri", "--size", 160, "--coils", 4, "--sampling", "radial")
    with h5py.File(lines) as file, h5py.File(spokes) as other:
        alpha, maps, trajectory = file.attrs["alpha"], file["maps"][()], other["trajectory"][()]
        one_coil = np.fft.fftshift(np.fft.fft2(file["truth"][()], norm="ortho"))
    draw(bench, "mri-mistakes", {
        "right": solved(bench, "mri", lines),
        "α too large": solved(bench, "mri", lines, "--alpha", 15 * alpha),
        "α too small": solved(bench, "mri", lines, "--alpha", alpha / 10),
        "wrong origin": solved(bench, "mri", saved(bench, "k", one_coil), "--alpha", alpha),
        "flipped maps": solved(bench, "mri", lines, "--maps", saved(bench, "m", maps[:, ::-1])),
        "shots out of order": solved(bench, "mri", spokes, "--trajectory", saved(
            bench, "t", np.random.default_rng(0).permutation(trajectory)))}, 1.8)


def run(bench: Bench) -> None:
    mri_mistakes(bench)
    measured_trajectories(bench)
