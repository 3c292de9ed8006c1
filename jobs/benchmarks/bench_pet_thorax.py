"""A thorax with oblique segments: the error beside its direct planes and OSEM, and the passes."""
import itertools
from typing import Any

import h5py
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from harness import Bench, Run

SHAPE, SPACING = (15, 155, 155), np.array([6.75, 3.129, 3.129])
SCALE = 0.02  # of the activity in the sinogram
TRUTH_GRID = ("--size", 155, "--pixel-size", 3.129)
SUBSETS, ITERATIONS = 8, 12
WIDTHS = (0, 4.5, 6, 7.5, 9, 10.5, 12, 13.5, 15)  # of OSEM's filter at half maximum, in mm
Image = NDArray[Any]


def image_of(result: Run) -> Image:
    with h5py.File(result.path) as file:
        return np.array(file["image"])


def passes_of(result: Run) -> float:
    with h5py.File(result.path) as file:
        return float(file["state/scalars"].attrs["data_passes"])


def error_of(image: Image, truth: Image) -> float:
    return float(np.linalg.norm(image - truth) / np.linalg.norm(truth))


def best_osem(bench: Bench, problem: list[object], truth: Image) -> tuple[str, Image]:
    """Over the iterations, and over the filter's widths across the axis and along it."""
    bench.execute(bench.program.with_name("osem"), SUBSETS, ITERATIONS, "osem.raw", *problem)
    iterates = np.fromfile(bench.folder / "osem.raw").reshape(-1, *SHAPE)

    def filtered(choice: tuple[int, float, float]) -> Image:
        widths = np.array([choice[2], choice[1], choice[1]])
        return np.array(gaussian_filter(iterates[choice[0]], widths / 2.3548 / SPACING))

    best = min(itertools.product(range(ITERATIONS), WIDTHS, WIDTHS),
               key=lambda choice: error_of(filtered(choice), truth))
    return (f"OSEM at its best: {best[0] + 1} iterations of {SUBSETS} subsets, filtered by "
            f"{best[1]:g} mm across and {best[2]:g} mm along", filtered(best))


def compare_images(bench: Bench, sinogram: object, model: list[object]) -> None:
    truth = SCALE * np.fromfile(bench.data / "pet/thorax_3d/FDG_g1.v", "<f4").reshape(SHAPE)
    pairs = 1 + np.arange(SHAPE[0]) % 2
    np.save(bench.folder / "pairs.npy", pairs[:, None, None] * np.ones((64, 192)))
    direct = [f"{sinogram}:segment0", *model, *TRUTH_GRID, "--factors", "pairs.npy"]
    whole = [sinogram, *model, *TRUTH_GRID]
    images = dict([("pdmcc, all segments", image_of(bench.solve("pet", *whole, ranks=1))),
                   ("pdmcc, segment 0 alone", image_of(bench.solve("pet", *direct, ranks=1))),
                   best_osem(bench, whole, truth)])
    bench.table("pet-thorax", ["Reconstruction", "Relative error"],
                [[name, f"{100 * error_of(image, truth):.1f} %"] for name, image in images.items()],
                timed=False)
    picture = Figure(figsize=(12, 3.1), layout="constrained")
    axes = picture.subplots(2, 4, height_ratios=[80, 33])
    for column, (name, image) in enumerate({"truth": truth, **images}.items()):
        for axis, cut, aspect in zip(axes[:, column], (image[7, 35:115], image[::-1, 70]),
                                     (1, SPACING[0] / SPACING[2])):
            axis.imshow(cut[:, 15:140], cmap="gray_r", vmin=0, vmax=truth.max() / 3, aspect=aspect)
            axis.set_axis_off()
        axes[0, column].set_title(name.partition(":")[0])
    bench.save(picture, "pet-thorax")


def count_passes(bench: Bench, problem: list[object]) -> None:
    default = bench.solve("pet", *problem, ranks=1)
    rows = [["stops by itself", default.total.iterations, f"{passes_of(default):.1f}"]]
    given = [*problem, "--alpha", default.attributes["alpha"]]
    long = bench.solve("pet", *given, "--tol", 1e-6, ranks=1)
    for error in 1e-3, 1e-4:
        iterations = long.to_error(long.objective, error).iterations
        cut = bench.solve("pet", *given, "--tol", 0, "--max-iter", iterations, ranks=1)
        rows.insert(-1, [f"is within {error:.0e} of the minimum".replace("e-0", "e-"), iterations,
                         f"{passes_of(cut):.1f}"])
    bench.table("pet-passes", ["The default solve", "Iterations", "Passes"], rows, timed=False)


def run(bench: Bench) -> None:
    folder = bench.data / "pet/thorax_3d"
    model = ["--attenuation", folder / "CTAC_g1.hv", "--background", 0.5]
    compare_images(bench, folder / "span3.hs", model)
    if not bench.quick:
        count_passes(bench, [folder / "span3.hs", *model])
