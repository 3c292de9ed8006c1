"""The measured list of a Siemens mMR on two ranks: time, memory and three views."""
import h5py
import numpy as np
from matplotlib.figure import Figure

from bench_pet_mmr import measured_run
from harness import Bench, figure

PIXEL, THICKNESS = 8.35, 2.03125


def run(bench: Bench) -> None:
    header = bench.data / "pet/mmr_list/small_listmode_file.l.hdr"
    seconds, peak, path = measured_run(bench, 2, header, "--size", 86, "--pixel-size", PIXEL)
    with h5py.File(path) as result:
        about, image = dict(result.attrs), result["image"][()]
    bench.table("pet-list", ["Voxels", "Iterations", "Solve", "Whole run", "Largest of 2 ranks"], [[
        "×".join(map(str, image.shape)), about["iterations"], f"{figure(about['solve_seconds'])} s",
        f"{figure(seconds)} s", f"{figure(peak / 1e6)} MB"]])
    bright = image > 0.3 * np.percentile(image, 99.9)
    z, y, x = (round(float(np.median(index))) for index in np.nonzero(bright))
    rows, columns = slice(y - 17, y + 18), slice(x - 17, x + 18)
    views = {"transverse": (image[z, rows, columns], 1.0),
             "coronal": (image[::-1, y, columns], THICKNESS / PIXEL),
             "sagittal": (image[::-1, rows, x], THICKNESS / PIXEL)}
    picture = Figure(figsize=(9, 3.2), layout="constrained")
    for axis, (name, (cut, aspect)) in zip(picture.subplots(1, 3), views.items()):
        axis.imshow(cut, cmap="gray_r", vmin=0, vmax=np.percentile(image, 99.97), aspect=aspect)
        axis.set(title=name, xticks=[], yticks=[])
    bench.save(picture, "pet-list")
