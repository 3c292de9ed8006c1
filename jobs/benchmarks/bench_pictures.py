"""The manual's pictures of measured scans, and of the usual mistakes."""
from typing import Any, Mapping

import h5py
import numpy as np
from matplotlib import image as pictures
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy import ndimage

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


def exported(bench: Bench, *arguments: object) -> Array:
    """A result on a mesh, in the colours of `pdmcc export`."""
    bench.pdmcc("export", bench.solve(*arguments, ranks=1).path, "-o", "a.png", "--force", ranks=1)
    return np.asarray(pictures.imread(bench.folder / "a.png"))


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


def denoise_mistakes(bench: Bench) -> None:
    path = bench.simulate("denoise", "--size", 128, "--noise", 0.15)
    with h5py.File(path) as file:
        alpha, truth = file.attrs["alpha"], file["truth"][()]
    noise = np.random.default_rng(0).normal(0, 0.6, truth.shape)
    smooth = saved(bench, "smooth", truth + ndimage.gaussian_filter(noise, 1.5))
    draw(bench, "denoise-mistakes", {
        "right": solved(bench, "denoise", path),
        "α too large": solved(bench, "denoise", path, "--alpha", 20 * alpha),
        "α too small": solved(bench, "denoise", path, "--alpha", alpha / 6),
        "noise that is not white": solved(bench, "denoise", smooth)})


def pet_mistakes(bench: Bench) -> None:
    path = bench.simulate("pet", "--size", 96, "--activity", 10)
    with h5py.File(path) as file:
        counts, alpha = file["sinogram"][()], file.attrs["alpha"]
    dead = np.isin(np.arange(counts.shape[1]), [30, 41, 60])
    draw(bench, "pet-mistakes", {
        "right": solved(bench, "pet", path),
        "α too large": solved(bench, "pet", path, "--alpha", 30 * alpha),
        "α too small": solved(bench, "pet", path, "--alpha", alpha / 30),
        "wrong centre": solved(bench, "pet", path, "--centre", counts.shape[1] / 2 + 4),
        "wrong arc": solved(bench, "pet", path, "--arc", 360),
        "gaps without factors": solved(bench, "pet", saved(bench, "gaps", counts * ~dead),
                                       "--alpha", alpha, "--size", 96, "--bin-size", 2,
                                       "--pixel-size", 1)}, 1.8)


def eit_mistakes(bench: Bench) -> None:
    path = bench.simulate("eit", "--refine", 0, "--drive", "currents", "--noise", 2e-3)
    alpha = bench.solve("eit", path, "--max-iter", 1, ranks=1).attributes["alpha"]
    mistakes: dict[str, list[object]] = {
        "right": [], "α too large": ["--alpha", 100 * alpha],
        "α too small": ["--alpha", alpha / 100], "wrong direction": ["--direction", "clockwise"],
        "wrong first angle": ["--first-angle", 90]}
    draw(bench, "eit-mistakes", {title: exported(bench, "eit", path, "--max-iter", 500, *options)
                                 for title, options in mistakes.items()}, 1.8)


def measured(bench: Bench) -> None:
    data = bench.data
    brain = solved(bench, "mri", data / "mri/brain_8coil_poisson.npy")
    head = solved(bench, "pet", data / "pet/mmr_measured/prompts.npy", "--factors",
                  data / "pet/mmr_measured/live_mask.npy", "--background", 0.5155, "--centre", 172,
                  "--bin-size", 2.088, "--ring-radius", 335)
    tank = exported(bench, "eit", data / "eit/kit4/datamat_4_4.mat", "--tank", "kit4")
    draw(bench, "measured", {"MRI, from 12 % of k-space": brain[::-1],
                             "PET, from 0.6 s of counts": head[102:222, 112:232],
                             "EIT, from 16 electrodes": tank}, 3)


def run(bench: Bench) -> None:
    pet_mistakes(bench)
    eit_mistakes(bench)
    measured(bench)
    denoise_mistakes(bench)
    mri_mistakes(bench)
    measured_trajectories(bench)
