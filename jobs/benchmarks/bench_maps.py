"""pdmcc's coil maps against BART's ESPIRiT, on the measured non-Cartesian scans with several coils.

Each image is judged by the share of the data's energy that it leaves unexplained, under one α. The
bottle's magnitude is also compared with that of its Cartesian scan.
"""
import shutil

import h5py
import numpy as np

import shot_scans
from harness import Bench, Unavailable
from shot_scans import Array

SCANS = {"radial_2d": (256, 1e-6), "spiral_2d": (192, 5e-7)}  # the size and α


def likeness(bench: Bench, image: Array) -> str:
    coils = np.fft.ifft2(np.load(bench.data / "mri/radial_2d/cartesian.npy"))
    cartesian = np.fft.fftshift(np.linalg.norm(coils, axis=0))
    return f"{np.corrcoef(abs(image).ravel(), cartesian.ravel())[0, 1]:.4f}"


def run(bench: Bench) -> None:
    if shutil.which("bart") is None:
        raise Unavailable("bart is not installed")
    rows = []
    for name, (size, alpha) in SCANS.items():
        folder = bench.data / "mri" / name
        kspace, trajectory = shot_scans.measured_shots(bench, name)
        for number, crop in enumerate([None, "-c0", "-c0.8"]):
            if crop is not None:
                shot_scans.espirit(bench, kspace, trajectory, size, crop)
            done = bench.solve("mri", folder / "kspace.cfl", "--trajectory",
                               folder / "trajectory.cfl", "--alpha", alpha, "--tol", 1e-3,
                               *(["--maps", "espirit.cfl"] if crop else []), ranks=1,
                               name=f"maps-{name}-{number}")
            with h5py.File(done.path) as result:
                image = result["image"][()]
            share = 2 * done.attributes["misfit"] / np.linalg.norm(kspace) ** 2
            rows.append([f"`{name}`", f"`bart ecalib -m1 {crop}`" if crop else "pdmcc's",
                         f"{100 * share:.3f} %",
                         likeness(bench, image) if name == "radial_2d" else ""])
    bench.table("maps", ["Scan", "Maps", "Unexplained", "Correlation with the Cartesian scan"],
                rows, timed=False)
