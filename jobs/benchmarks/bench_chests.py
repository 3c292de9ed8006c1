"""Whole recordings of chests on two ranks, one breath of each beside pyEIT's JAC, and two balls in
a pail."""
import shutil
import sys
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.io import loadmat

from bench_python import ONE_CORE
from harness import DOCS, ROOT, Bench, figure

# The file, and its frames with full and with empty lungs.
RECORDINGS = {"Adult": ("goettingen/adult_one_ring.get", 10, 40),
              "Neonate": ("goettingen/neonate.get", 44, 83),
              "Pig": ("goettingen/pig_peep.get", 784, 180),
              "Swisstom": ("swisstom/adult.mat", 180, 287)}
BALLS = (7, 0, 10), (0, 7, 20)


def tables_of(path: Path) -> tuple[NDArray[Any], int]:
    """Frames × drives × channels, and the skip."""
    if path.suffix == ".get":
        readings, count, skip = np.fromfile(path, "<f4").reshape(-1, 256)[:, :208], 16, 0
        pairs = [(i, (i + k) % 16) for i in range(16) for k in range(2, 15)]
    else:
        readings, count, skip = loadmat(path)["vv"].T, 32, 4
        pairs = [(i, j) for i in range(32) for j in range(32)
                 if min((j - i) % 32, (i - j) % 32) not in (0, 1, 4, 5, 6)]
    tables = np.full((len(readings), count, count), np.nan)
    drives, channels = np.transpose(pairs)
    tables[:, drives, channels] = readings
    return tables, skip


def draw(axes: Any, points: Any, cells: Any, image: Any, title: str) -> None:
    reach = abs(image).max()
    shading = "gouraud" if len(image) == len(points) else "flat"
    axes.tripcolor(*points.T, cells, image, shading=shading, cmap="RdBu_r", vmin=-reach, vmax=reach)
    axes.set(title=f"{title}, ±{100 * reach:.0f} %", aspect="equal")
    axes.set_axis_off()


def recording_row(bench: Bench, name: str, column: Any) -> list[object]:
    file, full, empty = RECORDINGS[name]
    path = bench.data / "eit" / file
    whole = bench.solve("eit", path, "--frames", ":32" if bench.quick else "0:",
                        name="series")
    with h5py.File(whole.path) as result:
        iterations = result["series/iterations"][()]
    breath = bench.solve("eit", path, "--frames", full, "--reference-frame", empty, ranks=1)
    with h5py.File(breath.path) as result:
        draw(column[0], result["mesh/points"][()], result["mesh/cells"][()], result["image"][0],
             f"{name}: pdmcc")
    tables, skip = tables_of(path)
    np.savez(bench.folder / "breath.npz", full=tables[full], empty=tables[empty], skip=skip)
    _, printed = bench.execute(bench.folder / "peers/bin/python",
                               Path(__file__).with_name("peer_pyeit.py"), "breath.npz", "jac.npz",
                               environment=ONE_CORE)
    exponent, weight, rate = map(float, printed.split())
    draw(column[1], title="JAC", **np.load(bench.folder / "jac.npz"))
    return [name, len(iterations), f"{iterations.mean():.0f}",
            figure(len(iterations) / whole.wall_seconds), figure(rate),
            f"p = {exponent:g}, λ = {weight:.2g}"]


def pail_rows(bench: Bench) -> list[list[object]]:
    pail = bench.data / "eit" / "pail" / "two_rings.mat"
    run = bench.solve("eit", f"{pail}:vvAvg4", "--reference", f"{pail}:vvRef", "--difference",
                      "--radius", 15, "--height", 30, "--zigzag", "20,10", "--electrode-width", 1)
    with h5py.File(run.path) as result:
        points, cells, image = (result[name][()] for name in ("mesh/points", "mesh/cells", "image"))
    volumes = abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]))
    centres, falls = points[cells].mean(axis=1), -image[cells].mean(axis=1)
    rows: list[list[object]] = []
    for ball in BALLS:
        half = np.where((centres[:, 0] > centres[:, 1]) == (ball[0] > ball[1]), falls, 0)
        found = np.average(centres, axis=0, weights=volumes * (half > half.max() / 2))
        rows.append([ball, "({:.1f}, {:.1f}, {:.1f})".format(*found),
                     f"{np.linalg.norm(found - ball):.1f}"])
    return rows


def draw_strip(bench: Bench) -> None:
    run = bench.solve("eit", bench.simulate("eit", "--frames", 64))
    bench.execute(sys.executable, ROOT / "jobs" / "plot.py", run.path, "-o", "strip.png", "--force")
    if not bench.quick:
        shutil.copy(bench.folder / "strip.png", DOCS / "images" / "eit-series.png")


def run(bench: Bench) -> None:
    bench.peer_python("pyeit")
    picture = Figure(figsize=(11, 5.8), layout="constrained")
    columns = picture.subplots(2, len(RECORDINGS)).T
    bench.table("chests", ["Recording", "Frames", "Iterations a frame", "pdmcc, frames a second",
                           "JAC, frames a second", "JAC's prior"],
                [recording_row(bench, *pair) for pair in zip(RECORDINGS, columns)])
    bench.save(picture, "eit-chests")
    bench.table("pail", ["Ball as stated, cm", "Found at", "Apart"], pail_rows(bench), timed=False)
    draw_strip(bench)
