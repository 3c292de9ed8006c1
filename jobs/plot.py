#!/usr/bin/python3
"""Draws the image, its error and the convergence of one or more results in one figure.

    jobs/plot.py pdmcc.h5 pdps.h5 -o figure.png

The error is against the truth if one is known, else against the result of least objective.
A series of EIT is drawn as a strip of frames above its global curve. Of a mesh of tetrahedra, one
level plane is drawn.
"""
import argparse
import math
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, Optional

import h5py  # type: ignore
import numpy as np
from matplotlib.figure import Figure  # type: ignore
from numpy.typing import NDArray

Values = NDArray[Any]
Mesh = tuple[Values, Values]  # points and cells
Sampler = Callable[[Values], Values]
MOST_PIXELS = 1024  # along a side; a larger image is sampled, so it is never read whole
STRIP_FRAMES = 8


@dataclass
class Result:
    name: str
    title: str
    image: Values
    truth: Optional[Values]
    mesh: Optional[Mesh]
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


def level_section(points: Values, cells: Values, height: Optional[float]) -> tuple[Mesh, Sampler]:
    """Triangles, and the map from nodal values to their corners. Tetrahedra are cut."""
    if points.shape[1] == 2:
        return (points, cells), lambda values: values
    low, high = points[:, 2].min(), points[:, 2].max()
    level = (low + high) / 2 if height is None else height
    if not low <= level < high:
        raise ValueError(f"--height {level:g} is outside {low:g} to {high:g}")
    cells = np.take_along_axis(cells, points[cells, 2].argsort(axis=1), axis=1)
    below = (points[cells, 2] <= level).sum(axis=1)
    # With the corners in order of height: the edges that each triangle of a section has corners on.
    sections = [(1, [(0, 1), (0, 2), (0, 3)]), (3, [(0, 3), (1, 3), (2, 3)]),
                (2, [(0, 2), (0, 3), (1, 3)]), (2, [(0, 2), (1, 2), (1, 3)])]
    under, over = np.concatenate([cells[below == count][:, edges].reshape(-1, 2)
                                  for count, edges in sections]).T
    share = (level - points[under, 2]) / (points[over, 2] - points[under, 2])

    def sample(values: Values) -> Values:
        return np.asarray(values[..., under] * (1 - share) + values[..., over] * share)

    return (sample(points.T)[:2].T, np.arange(len(share)).reshape(-1, 3)), sample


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


def read_result(path: str, truth: Optional[str], index: Optional[int],
                height: Optional[float]) -> Result:
    if not Path(path).is_file():
        raise ValueError("no such file")
    with h5py.File(path) as file:
        if "image" not in file or "history" not in file:
            raise ValueError("not a result of pdmcc")
        if "series" in file:
            raise ValueError("a series is drawn by itself")
        about, name = file.attrs, Path(path).name.replace("$", r"\$")
        result = Result(
            name=name,
            title=f"{name}\n{about['method']}, α = {about['alpha']:.3g}, {about['status']}",
            image=plane_of(file["image"], index),
            truth=find_truth(file, truth, index),
            mesh=None,
            history={key: column[...] for key, column in file["history"].items()},
            problem=(str(about.get("input")), float(about["alpha"])),
            objective=float(about["objective"]))
        if "mesh" in file:
            result.mesh, sample = level_section(file["mesh/points"][...], file["mesh/cells"][...],
                                                height)
            result.image = sample(result.image)
            result.truth = None if result.truth is None else sample(result.truth)
        return result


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


def is_series(path: str) -> bool:
    if not Path(path).is_file():
        return False
    with h5py.File(path) as file:
        return "series" in file


def strip_frames(curve: Values) -> Values:
    """Solved frames, evenly from the curve's greatest value to its least."""
    solved = np.flatnonzero(np.isfinite(curve))
    if len(solved) == 0:
        raise ValueError("no frame is solved yet")
    ranked = solved[np.argsort(curve[solved])]
    return np.unique(ranked[np.linspace(0, len(ranked) - 1, STRIP_FRAMES).round().astype(int)])


def draw_series(path: str, chosen: Optional[list[int]], height: Optional[float]) -> Any:
    with h5py.File(path) as file:
        curve, rate = 100 * file["series/mean"][...], file.attrs.get("frame_rate")
        frames = strip_frames(curve) if chosen is None else np.array(chosen)
        if frames.min() < 0 or frames.max() >= len(curve):
            raise ValueError(f"--frames must lie from 0 to {len(curve) - 1}")
        times = (file.attrs["first_frame"] + np.arange(len(curve))) / (rate or 1)
        (points, cells), sample = level_section(file["mesh/points"][...], file["mesh/cells"][...],
                                                height)
        images = 100 * sample(np.array([file["image"][frame] for frame in frames]))
    figure = Figure(figsize=(max(1.5 * len(frames) + 1, 6), 4.2), layout="constrained")
    above, below = figure.subfigures(2, 1)
    strip = above.subplots(1, len(frames), squeeze=False)[0]
    reach = abs(np.nan_to_num(images)).max() or 1
    for axes, frame, image in zip(strip, frames, images):
        drawn = axes.tripcolor(*points.T, cells, image, shading="gouraud", cmap="RdBu_r",
                               vmin=-reach, vmax=reach)
        axes.set(title=f"frame {frame}", aspect="equal")
        axes.set_axis_off()
    above.colorbar(drawn, ax=strip, shrink=0.8, label="change, %")
    axes = below.subplots()
    axes.plot(times, curve)
    axes.plot(times[frames], curve[frames], "o")
    axes.set(xlabel="seconds" if rate else "frame of the recording", ylabel="mean change, %")
    axes.grid(alpha=0.3)
    return figure


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("results", nargs="+", metavar="RESULT.h5")
    parser.add_argument("-o", "--output", required=True, help="a .png, .pdf or .svg file")
    parser.add_argument("--truth", help="a .npy file, a problem file or another result")
    parser.add_argument("--slice", type=int, help="the plane of a volume; by default the middle")
    parser.add_argument("--height", type=float, help="likewise, z of the plane through tetrahedra")
    parser.add_argument("--frames", type=int, nargs="+", metavar="K", help="of a series' strip")
    parser.add_argument("--force", action="store_true", help="replace an existing output")
    options = parser.parse_args()
    path = options.output
    try:
        if Path(path).exists() and not options.force:
            raise ValueError("already exists; --force replaces it")
        path = options.results[0]
        if len(options.results) == 1 and is_series(path):
            figure = draw_series(path, options.frames, options.height)
        else:
            results = []
            for path in options.results:
                results.append(read_result(path, options.truth, options.slice, options.height))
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
