#!/usr/bin/python3
"""Draws the image, its error and the convergence of one or more results in one figure.

    jobs/plot.py pdmcc.h5 pdps.h5 -o figure.png

The error is against the truth if one is known, else against the result of least objective.
"""
import argparse
import math
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Optional

import h5py  # type: ignore
import numpy as np
from matplotlib.figure import Figure  # type: ignore
from numpy.typing import NDArray

Values = NDArray[Any]
MOST_PIXELS = 1024  # along a side; a larger image is sampled, so it is never read whole


@dataclass
class Result:
    name: str
    title: str
    image: Values
    truth: Optional[Values]
    mesh: Optional[tuple[Values, Values]]  # points and cells
    history: dict[str, Values]
    problem: tuple[str, float]  # objectives are comparable only within one input and alpha
    objective: float


def plane_of(array: Any, index: Optional[int]) -> Values:
    """One plane of a dataset, or a mesh's field; the magnitude if it is complex."""
    step = math.ceil(max(array.shape[-2:]) / MOST_PIXELS)
    if array.ndim == 3:
        plane = array.shape[0] // 2 if index is None else index
        if not 0 <= plane < array.shape[0]:
            raise ValueError(f"--slice {plane} is outside 0 to {array.shape[0] - 1}")
        values = array[plane, ::step, ::step]
    else:
        values = array[::step, ::step] if array.ndim == 2 else array[...]
    return np.asarray(abs(values) if np.iscomplexobj(values) else values, dtype=float)


def read_truth(path: str, shape: tuple[int, ...], index: Optional[int]) -> Optional[Values]:
    if h5py.is_hdf5(path):
        with h5py.File(path) as file:
            truth = file.get("truth", file.get("image"))
            return plane_of(truth, index) if truth is not None and truth.shape == shape else None
    truth = np.load(path, mmap_mode="r").squeeze()
    return plane_of(truth, index) if truth.shape == shape else None


def find_truth(file: Any, named: Optional[str], index: Optional[int]) -> Optional[Values]:
    shape = file["image"].shape
    if named is not None:
        truth = read_truth(named, shape, index)
        if truth is None:
            raise ValueError(f"{named} holds no image of shape {shape}")
        return truth
    for path in file.filename, str(file.attrs.get("input", "")):
        if Path(path).is_file() and h5py.is_hdf5(path):
            with h5py.File(path) as source:
                if "truth" in source and source["truth"].shape == shape:
                    return plane_of(source["truth"], index)
    return None


def read_result(path: str, truth: Optional[str], index: Optional[int]) -> Result:
    if not Path(path).is_file():
        raise ValueError("no such file")
    with h5py.File(path) as file:
        if "image" not in file or "history" not in file:
            raise ValueError("not a result of pdmcc")
        about, name = file.attrs, Path(path).name.replace("$", r"\$")
        return Result(
            name=name,
            title=f"{name}\n{about['method']}, α = {about['alpha']:.3g}, {about['status']}",
            image=plane_of(file["image"], index),
            truth=find_truth(file, truth, index),
            mesh=(file["mesh/points"][...], file["mesh/cells"][...]) if "mesh" in file else None,
            history={key: column[...] for key, column in file["history"].items()},
            problem=(str(about.get("input")), float(about["alpha"])),
            objective=float(about["objective"]))


def draw_field(axes: Any, result: Result, values: Values, title: str, **colours: Any) -> None:
    if result.mesh is None:
        drawn = axes.imshow(values, **colours)
    else:
        points, cells = result.mesh
        drawn = axes.tripcolor(*points.T, cells, values, shading="gouraud", **colours)
        axes.set_aspect("equal")
    axes.set_title(title, fontsize="medium")
    axes.set_axis_off()
    axes.figure.colorbar(drawn, ax=axes, shrink=0.8)


def error_of(result: Result, best: Result) -> Optional[tuple[Values, str]]:
    if result.truth is not None:
        error = result.image - result.truth
        with np.errstate(divide="ignore"):
            psnr = 10 * np.log10(np.ptp(result.truth) ** 2 / np.mean(error ** 2))
        return error, f"error, PSNR {psnr:.2f} dB as shown" if result.mesh is None else "error"
    if result is not best and result.image.shape == best.image.shape:
        return result.image - best.image, f"difference from {best.name}"
    return None


def draw_images(figure: Any, results: list[Result]) -> None:
    best = min(results, key=lambda result: result.objective)
    errors = [error_of(result, best) for result in results]
    reach = max((abs(error[0]).max() for error in errors if error), default=None)
    grid = figure.subplots(1 if reach is None else 2, len(results), squeeze=False)
    for column, result, error in zip(grid.T, results, errors):
        draw_field(column[0], result, result.image, result.title, cmap="gray")
        if error is not None and reach is not None:
            draw_field(column[1], result, *error, cmap="RdBu_r", vmin=-reach, vmax=reach)
            print(f"{result.name}: {error[1]}")
        else:
            column[-1].set_axis_off()


def draw_convergence(figure: Any, results: list[Result]) -> None:
    for axes, key in zip(figure.subplots(2, 1), ("iteration", "seconds")):
        for result in results:
            history = result.history
            least = min(np.nanmin(other.history["objective"]) for other in results
                        if other.problem == result.problem)
            excess = (history["objective"] - least) / (abs(least) or 1)
            line, = axes.plot(history[key], np.where(excess > 0, excess, np.nan), ".-",
                              markersize=3, label=result.name)
            axes.plot(history[key], history["residual"], ":", color=line.get_color())
        axes.set(yscale="log", xlabel=key, ylabel="relative objective error")
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
    figure.suptitle("solid: above the least objective found\ndotted: the solver's estimate",
                    fontsize="medium")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("results", nargs="+", metavar="RESULT.h5")
    parser.add_argument("-o", "--output", required=True, help="a .png, .pdf or .svg file")
    parser.add_argument("--truth", help="a .npy file, a problem file or another result")
    parser.add_argument("--slice", type=int, help="the plane of a volume; by default the middle")
    parser.add_argument("--force", action="store_true", help="replace an existing output")
    options = parser.parse_args()
    path = options.output
    try:
        if Path(path).exists() and not options.force:
            raise ValueError("already exists; --force replaces it")
        results = []
        for path in options.results:
            results.append(read_result(path, options.truth, options.slice))
        figure = Figure(figsize=(4 * len(results) + 5, 7), layout="constrained")
        left, right = figure.subfigures(1, 2, width_ratios=(4 * len(results), 5))
        draw_images(left, results)
        draw_convergence(right, results)
        path = options.output
        figure.savefig(path, dpi=120)
    except (OSError, KeyError, ValueError) as error:
        print(f"plot.py: {path}: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
